import { KeelsonError } from '@keelson/core'

/** Why a token was refused. */
export type TokenFailure =
  | 'missing'
  | 'too-large'
  | 'malformed'
  | 'type'
  | 'key-bound'
  | 'issuer'
  | 'algorithm'
  | 'unknown-key'
  | 'signature'
  | 'audience'
  | 'claims'
  | 'not-yet-valid'
  | 'expired'
  | 'inactive'

/** The `WWW-Authenticate` header of RFC 6750. The fault holds the service's own text, never the caller's. */
export function challenge(realm: string, fault: Record<string, string> = {}): Record<string, string> {
  const { error, description, ...further } = fault
  const details = Object.entries({ error, error_description: description, ...further })
    .map(([name, value]) => (value ? `, ${name}="${value}"` : ''))
    .join('')
  return { 'WWW-Authenticate': `Bearer realm="${encodeURIComponent(realm)}"${details}` }
}

const invalid = { code: 'AUTH_TOKEN_INVALID', message: 'The access token is not valid' }
const publicFaces: Partial<Record<TokenFailure, typeof invalid>> = {
  missing: { code: 'AUTH_TOKEN_MISSING', message: 'This request needs a bearer token' },
  expired: { code: 'AUTH_TOKEN_EXPIRED', message: 'The access token has expired' },
}

/** Answers 401. The caller reads only the message; `reason`, `detail` and `hint` are for the service's own log. */
export class TokenError extends KeelsonError {
  override name = 'TokenError'
  readonly reason: TokenFailure
  readonly detail: string
  /** What to change, when the failure is a usual mistake in the set-up. */
  readonly hint: string | undefined

  constructor(reason: TokenFailure, realm: string, detail: string, { hint }: { hint?: string } = {}) {
    const { code, message } = publicFaces[reason] ?? invalid
    const headers = challenge(
      realm,
      reason === 'missing' ? undefined : { error: 'invalid_token', description: message },
    )
    super(message, { code, kind: 'unauthenticated', headers })
    this.reason = reason
    this.detail = detail
    this.hint = hint
  }
}

/** A claim for the log: on one line, and short whatever the token holds. */
export function quoteClaim(value: unknown): string {
  if (value === undefined) return 'missing'
  const texts = (Array.isArray(value) ? value : [value]).map((item) =>
    typeof item === 'string' ? JSON.stringify(item) : 'not text',
  )
  return texts.join(', ').slice(0, 200)
}
