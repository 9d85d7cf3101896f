import { createHash, timingSafeEqual } from 'node:crypto'
import { fencingFailed, nameOf } from './errors.js'
import type { Login } from './options.js'

/** `user:password`. An empty password is a failure, so that a missing secret lets nobody in. */
async function pairOf({ username, password }: Login): Promise<Buffer> {
  let value: string | undefined
  try {
    value = typeof password === 'string' ? password : await password()
  } catch (error) {
    throw fencingFailed('PASSWORD_UNAVAILABLE', `A password function threw ${nameOf(error)}`)
  }
  if (typeof value !== 'string' || value === '') {
    throw fencingFailed('PASSWORD_UNAVAILABLE', 'A password function returned no text')
  }
  return Buffer.from(`${username}:${value}`)
}

export const basicHeader = async (login: Login): Promise<string> => `Basic ${(await pairOf(login)).toString('base64')}`

const digest = (bytes: Buffer): Buffer => createHash('sha256').update(bytes).digest()

/** Compares one digest of both parts, so the time tells neither which part was wrong nor how long it is. */
export async function isAuthorized(header: string | null, login: Login): Promise<boolean> {
  const encoded = /^basic +([A-Za-z0-9+/]+={0,2})$/i.exec(header ?? '')?.[1]
  if (!encoded) return false
  return timingSafeEqual(digest(Buffer.from(encoded, 'base64')), digest(await pairOf(login)))
}
