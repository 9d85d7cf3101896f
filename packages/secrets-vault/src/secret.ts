import { inspect, type InspectOptions } from 'node:util'
import type { TotpCode } from './totp/totp.js'

interface Login {
  username: string
  password: string
}

/** A secret as it is written. */
export type NewSecret =
  | ({ type: 'usernamePassword' } & Login)
  | ({ type: 'usernamePasswordApiKey'; apiKey: string } & Login)
  | ({
      type: 'usernamePasswordTotp'
      /** Base32 as people paste it, or an `otpauth://` URI. */ totpKey: string
    } & Login)
  | { type: 'certificate'; certificate: string; passphrase?: string }

/** An update may leave out `totpKey`, which keeps the present one. */
export type SecretUpdate = NewSecret | ({ type: 'usernamePasswordTotp'; totpKey?: string } & Login)

/** The kinds of secret that the store can create. */
export type SecretType = NewSecret['type']

/** A secret as it is read. A TOTP key is never given back, only its present code. */
export type Secret = { version: number } & (
  Exclude<NewSecret, { type: 'usernamePasswordTotp' }> | ({ type: 'usernamePasswordTotp'; totp: TotpCode } & Login)
)

const harmless = new Set(['type', 'version', 'remainingSeconds', 'validUntil'])

function showRedacted(this: object, _depth: number, options: InspectOptions): string {
  return inspect(
    Object.fromEntries(Object.entries(this).map(([name, value]) => [name, harmless.has(name) ? value : '[redacted]'])),
    options,
  )
}

/** Makes `console.log` and `util.inspect` hide the values. */
export function redacted<T extends object>(value: T): T {
  return Object.defineProperty(value, inspect.custom, { value: showRedacted })
}

function showNames(this: object, _depth: number, options: InspectOptions): string {
  return inspect(Object.fromEntries(Object.keys(this).map((name) => [name, '[redacted]'])), options)
}

/** The same for a secret of any shape, in which no name is harmless. Its plain objects and arrays are hidden at every depth. */
export function redactedThroughout<T>(value: T): T {
  if (typeof value !== 'object' || value === null || inspect.custom in value) return value
  const isPlain = Array.isArray(value) || Object.prototype.toString.call(value) === '[object Object]'
  if (!isPlain) return value
  if (Object.isExtensible(value)) {
    Object.defineProperty(value, inspect.custom, { value: showNames })
    for (const [name, inner] of Object.entries(value)) Reflect.set(value, name, redactedThroughout(inner))
    return value
  }
  const copy: unknown = Array.isArray(value) ? [...value] : { ...value }
  return Object.freeze(redactedThroughout(Object.setPrototypeOf(copy, Object.getPrototypeOf(value) as object) as T))
}
