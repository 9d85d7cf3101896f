import { randomBytes } from 'node:crypto'
import { decodeId, encodeId, holdsBlockedWord } from '@keelson/core/ids'
import type { SecretType } from './secret.js'

/** The bucket, type and key that a secret's id spells. */
export interface SecretIdParts {
  bucket: string
  type: SecretType
  key: string
}

/** An id with its parts. The id is kept as it was spelt, because that spelling is its path in Vault. */
export interface SecretRef extends SecretIdParts {
  id: string
}

/** A stored format: the position is the number in an id. */
export const secretTypes = [
  'usernamePassword',
  'usernamePasswordTotp',
  'usernamePasswordApiKey',
  'certificate',
] as const

export const bucketName = /^[A-Za-z_][\w-]{0,63}$/

// The key becomes a file name, so it holds no separator.
const idText = /^([^:]+):([0-3]):([^/\\\p{Cc}]{1,128})$/u
const longestId = 1_024

/** The parts of an id, or undefined for anything else. Anyone can make an id, so it is no permission. */
export function parseSecretId(id: unknown): SecretIdParts | undefined {
  if (typeof id !== 'string' || id.length > longestId) return undefined
  const [, bucket = '', number, key] = idText.exec(decodeId(id) ?? '') ?? []
  const type = secretTypes[Number(number)]
  return type && key && bucketName.test(bucket) ? { bucket, type, key } : undefined
}

export function encodeSecretId({ bucket, type, key }: SecretIdParts): string {
  return encodeId(`${bucket}:${secretTypes.indexOf(type)}:${key}`)
}

/** Draws keys until the id is one that .NET spells the same way. */
export function mintSecretId(bucket: string, type: SecretType): SecretRef {
  for (;;) {
    const parts = { bucket, type, key: randomBytes(16).toString('hex') }
    const id = encodeSecretId(parts)
    if (!holdsBlockedWord(id)) return { ...parts, id }
  }
}
