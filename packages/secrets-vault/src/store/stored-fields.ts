import { describeFieldErrors, toFieldErrors } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { secretsError } from '../errors.js'
import type { SecretRef } from '../secret-id.js'
import type { NewSecret, SecretUpdate } from '../secret.js'
import { parseTotpKey, type TotpKey } from '../totp/totp-key.js'

/** A secret in the stored format, whose names are those of the .NET plugin. */
export type Fields = Record<string, unknown>

const login = { username: z.string(), password: z.string(), version: z.unknown().optional() }

/** What a read added is allowed, so that a changed copy of a secret can be written back. */
const secretSchema = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('usernamePassword'), ...login }),
  z.strictObject({ type: z.literal('usernamePasswordApiKey'), ...login, apiKey: z.string() }),
  z.strictObject({
    type: z.literal('usernamePasswordTotp'),
    ...login,
    totpKey: z.string().optional(),
    totp: z.unknown().optional(),
  }),
  z.strictObject({
    type: z.literal('certificate'),
    certificate: z.string(),
    passphrase: z.string().optional(),
    version: login.version,
  }),
])

/** Vault's own storage takes an entry of up to 1 MiB, or half of that on Consul. */
const maxBytes = 500_000

export interface Draft {
  type: NewSecret['type']
  fields: Fields
  totpKey?: TotpKey
}

function toFields(secret: SecretUpdate): Fields {
  if (secret.type === 'certificate') return { Certificate: secret.certificate, Passphrase: secret.passphrase ?? null }
  const fields = { Username: secret.username, Password: secret.password }
  return secret.type === 'usernamePasswordApiKey' ? { ...fields, ApiKey: secret.apiKey } : fields
}

export function toDraft(given: unknown, periodSeconds: number): Draft {
  const { data: secret, error } = secretSchema.safeParse(given)
  if (error)
    throw secretsError(
      'INVALID_SECRET',
      `The secret is not valid: ${describeFieldErrors(toFieldErrors(error.issues, '.'))}`,
    )
  const fields = toFields(secret)
  if (Buffer.byteLength(JSON.stringify(fields)) > maxBytes)
    throw secretsError('INVALID_SECRET', `A secret has up to ${maxBytes} bytes`)
  const key = secret.type === 'usernamePasswordTotp' ? secret.totpKey : undefined
  return { type: secret.type, fields, totpKey: key === undefined ? undefined : parseTotpKey(key, { periodSeconds }) }
}

type Readable =
  | Exclude<NewSecret, { type: 'usernamePasswordTotp' }>
  | { type: 'usernamePasswordTotp'; username: string; password: string }

export function fromFields({ id, type }: SecretRef, fields: Fields): Readable {
  // .NET writes null for a text that was not set.
  const text = (name: string): string => {
    const value = fields[name]
    if (typeof value === 'string' || value === null) return value ?? ''
    throw secretsError('CORRUPT', `The stored secret ${id} has no text in its field ${name}`)
  }
  if (type === 'certificate')
    return {
      type,
      certificate: text('Certificate'),
      ...(fields.Passphrase != null && { passphrase: text('Passphrase') }),
    }
  const credentials = { username: text('Username'), password: text('Password') }
  return type === 'usernamePasswordApiKey' ? { type, ...credentials, apiKey: text('ApiKey') } : { type, ...credentials }
}

const totpFields = z.object({
  Totp: z.object({ TotpKey: z.object({ Base32Key: z.string().nullish() }).nullish() }).nullish(),
  TotpPeriodInSeconds: z.number().optional(),
  TotpDigits: z.literal([6, 8]).optional(),
  TotpAlgorithm: z.enum(['SHA1', 'SHA256', 'SHA512']).optional(),
})

/** The key within the stored fields. Local files have it, and so do the entries that .NET wrote to Vault. */
export function storedTotpKey(fields: Fields, defaultPeriod: number): TotpKey | undefined {
  const {
    Totp,
    TotpPeriodInSeconds = defaultPeriod,
    TotpDigits,
    TotpAlgorithm,
  } = totpFields.safeParse(fields).data ?? {}
  // .NET reads a key up to its first "=".
  const base32 = Totp?.TotpKey?.Base32Key?.split('=')[0]
  return base32
    ? parseTotpKey(base32, { periodSeconds: TotpPeriodInSeconds, digits: TotpDigits, algorithm: TotpAlgorithm })
    : undefined
}
