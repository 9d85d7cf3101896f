import { Secret, TOTP } from 'otpauth'
import { secretsError } from '../errors.js'
import { checkPeriod, parseTotpKey, type TotpKey, type TotpParameters } from './totp-key.js'

/** When the current one-time code expires. */
export interface TotpPeriod {
  /** From the period's length down to 1. */
  remainingSeconds: number
  validUntil: Date
}

/** A one-time code, and how long it stays valid. */
export interface TotpCode extends TotpPeriod {
  code: string
}

function timeOf(at: Date): number {
  if (at instanceof Date && at.getTime() >= 0) return at.getTime()
  throw secretsError('INVALID_TOTP_KEY', 'The time of a TOTP code must be a valid Date from 1970 on')
}

/** When the code of a moment, by default now, runs out. */
export function totpPeriod({
  at = new Date(),
  periodSeconds = 30,
}: { at?: Date; periodSeconds?: number } = {}): TotpPeriod {
  const seconds = Math.floor(timeOf(at) / 1000)
  const remainingSeconds = periodSeconds - (seconds % checkPeriod(periodSeconds))
  return { remainingSeconds, validUntil: new Date((seconds + remainingSeconds) * 1000) }
}

export function codeOf({ base32, periodSeconds, digits, algorithm }: TotpKey, at = new Date()): TotpCode {
  const code = TOTP.generate({
    secret: Secret.fromBase32(base32),
    period: periodSeconds,
    digits,
    algorithm,
    timestamp: timeOf(at),
  })
  return { code, ...totpPeriod({ at, periodSeconds }) }
}

/** The RFC 6238 code of a Base32 key or an `otpauth://` URI. Throws `SECRETS_INVALID_TOTP_KEY`, which never quotes the key. */
export function generateTotp(key: string, { at, ...parameters }: TotpParameters & { at?: Date } = {}): string {
  return codeOf(parseTotpKey(key, parameters), at).code
}
