import { createHmac } from 'node:crypto'
import { unescape } from 'node:querystring'
import { pathOf } from '../broker/paths.js'

/** What a shared access signature or a bearer token says of itself. */
export interface Token {
  /** A signature's `skn`, or a bearer token's `sub`. */
  keyName: string
  /** The path that it is good for, with all under it. */
  scope: string
  expiresAt: number
  /** Absent on a bearer token, whose signature only Entra ID could make. */
  isSignedWith?(secret: string): boolean
}

const signaturePrefix = 'SharedAccessSignature '

const sign = (secret: string, resource: string, expiry: string): string =>
  createHmac('sha256', secret).update(`${resource}\n${expiry}`).digest('base64')

export function createSignature(keyName: string, secret: string, url: string, expiresAt: number): string {
  const resource = encodeURIComponent(url)
  const expiry = String(Math.ceil(expiresAt / 1000))
  const signature = encodeURIComponent(sign(secret, resource, expiry))
  return `${signaturePrefix}sr=${resource}&sig=${signature}&se=${expiry}&skn=${encodeURIComponent(keyName)}`
}

function readSignature(text: string): Token | undefined {
  const field = (name: string): string | undefined => new RegExp(`(?:^|&)${name}=([^&]*)`).exec(text)?.[1]
  const [resource, signature, expiry, keyName] = ['sr', 'sig', 'se', 'skn'].map(field)
  if (!resource || !signature || !keyName || !expiry || !/^\d{1,12}$/.test(expiry)) return undefined
  const url = unescape(resource).replace(/\?.*/s, '')
  return {
    keyName: unescape(keyName),
    scope: unescape(pathOf(url.includes('://') ? url : `sb://${url}`)),
    expiresAt: Number(expiry) * 1000,
    isSignedWith: (secret) => sign(secret, resource, expiry) === unescape(signature),
  }
}

function readBearer(text: string): Token | undefined {
  try {
    const { sub, exp } = JSON.parse(Buffer.from(text.split('.')[1] ?? '', 'base64url').toString()) as Record<
      string,
      unknown
    >
    if (typeof sub !== 'string' || typeof exp !== 'number') return undefined
    return { keyName: sub, scope: '', expiresAt: Math.max(0, exp * 1000) }
  } catch {
    return undefined
  }
}

export function readToken(text: string): Token | undefined {
  return text.startsWith(signaturePrefix) ? readSignature(text.slice(signaturePrefix.length)) : readBearer(text)
}
