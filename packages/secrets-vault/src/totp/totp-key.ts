import { Secret } from 'otpauth'
import { secretsError } from '../errors.js'

export type TotpAlgorithm = 'SHA1' | 'SHA256' | 'SHA512'

/** How the codes of a TOTP key are computed. */
export interface TotpParameters {
  /** Default 30. */
  periodSeconds?: number
  /** Default 6. */
  digits?: 6 | 8
  /** Default `SHA1`. */
  algorithm?: TotpAlgorithm
}

export interface TotpKey extends Required<TotpParameters> {
  /** In upper case, without padding. */
  base32: string
}

const invalid = (fault: string): Error => secretsError('INVALID_TOTP_KEY', `The TOTP key ${fault}`)

/** Set-up pages show a key in groups, in either case, and copying adds invisible characters. */
function normalizeBase32(text: string): string {
  const compact = text.replace(/[\s\p{Pd}\p{Cf}]/gu, '').replace(/={1,8}$/, '')
  const stray = compact.search(/[^a-z2-7]/i)
  if (stray !== -1) throw invalid(`is not Base32: its character ${stray + 1} is none of A to Z and 2 to 7`)
  if (compact.length < 8) throw invalid('is too short')
  // Vault refuses a length that leaves spare bits, where authenticator apps drop them.
  return Secret.fromBase32(compact.toUpperCase()).base32
}

function readUri(text: string): { secret: string; periodSeconds?: number; digits?: number; algorithm?: string } {
  const uri = URL.parse(text)
  if (uri?.hostname.toLowerCase() !== 'totp') throw invalid('is a URI, but not of the form otpauth://totp/')
  const values = new Map([...uri.searchParams].map(([name, value]) => [name.toLowerCase(), value]))
  const [secret, period, digits] = ['secret', 'period', 'digits'].map((name) => values.get(name))
  if (!secret) throw invalid('is a URI without a secret')
  return {
    secret,
    periodSeconds: period ? Number(period) : undefined,
    digits: digits ? Number(digits) : undefined,
    algorithm: values.get('algorithm')?.toUpperCase().replace('-', ''),
  }
}

export function checkPeriod(periodSeconds: number): number {
  if (Number.isInteger(periodSeconds) && periodSeconds >= 1 && periodSeconds <= 86_400) return periodSeconds
  throw invalid('needs a period of 1 to 86,400 whole seconds')
}

/** Reads Base32 or an `otpauth://` URI, whose own parameters outrank the defaults. */
export function parseTotpKey(given: string, defaults: TotpParameters = {}): TotpKey {
  if (typeof given !== 'string' || given.length > 2_048) throw invalid('must be text of up to 2,048 characters')
  const text = given.trim()
  const isUri = /^otpauth/i.test(text)
  const own = isUri ? readUri(text) : { secret: text }
  // A URI that names no parameter means the standard one, whatever this program's own default is.
  const { periodSeconds = 30, digits = 6, algorithm = 'SHA1' } = isUri ? own : defaults
  if (digits !== 6 && digits !== 8) throw invalid('must have 6 or 8 digits')
  if (algorithm !== 'SHA1' && algorithm !== 'SHA256' && algorithm !== 'SHA512')
    throw invalid('must use SHA1, SHA256 or SHA512')
  return { base32: normalizeBase32(own.secret), periodSeconds: checkPeriod(periodSeconds), digits, algorithm }
}
