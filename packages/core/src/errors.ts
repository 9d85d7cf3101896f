/** What went wrong, in terms that decide the HTTP status, a CLI's exit code and whether a retry can help. */
export type ErrorKind =
  | 'invalid'
  | 'unauthenticated'
  | 'forbidden'
  | 'not-found'
  | 'conflict'
  | 'too-large'
  | 'rate-limited'
  | 'unavailable'
  | 'internal'

/** An error's code and kind, and how it is answered over HTTP. */
export interface KeelsonErrorOptions {
  /** Names the reason in UPPER_SNAKE_CASE. Programs branch on this, never on the message. */
  code: string
  /** `unauthenticated` and `forbidden` speak of the caller. A dependency that rejects our own credentials is `unavailable`. */
  kind: ErrorKind
  /** Overrides the HTTP status of the kind. */
  status?: number
  /** Sent with the HTTP response, such as `WWW-Authenticate` or `Retry-After`. */
  headers?: Readonly<Record<string, string>>
  /** Whether an HTTP caller may read the message. Default: only below status 500. */
  expose?: boolean
  cause?: unknown
}

/** What is wrong with one field of a request or a set of options. */
export interface FieldError {
  field: string
  validationMessage: string
  /** Names the rule that failed, such as `String.Email`, where the validator has codes. */
  code?: string
}

const brand = Symbol.for('keelson.error')

const statusByKind: Readonly<Record<ErrorKind, number>> = {
  invalid: 422,
  unauthenticated: 401,
  forbidden: 403,
  'not-found': 404,
  conflict: 409,
  'too-large': 413,
  'rate-limited': 429,
  unavailable: 503,
  internal: 500,
}

/** The base of every error that Keelson throws. Recognise one with {@link isKeelsonError}. */
export class KeelsonError extends Error {
  override name = 'KeelsonError'
  readonly code: string
  readonly kind: ErrorKind
  declare readonly status?: number
  declare readonly headers?: Readonly<Record<string, string>>
  declare readonly expose?: boolean

  constructor(message: string, { code, kind, status, headers, expose, cause }: KeelsonErrorOptions) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    this.kind = kind
    // Express and Fastify read `status`, so their own error handlers answer correctly without @keelson/host.
    this.status = status ?? statusByKind[kind]
    if (headers) this.headers = headers
    if (expose !== undefined) this.expose = expose
  }
}

Object.defineProperty(KeelsonError.prototype, brand, { value: true })

/** Unlike `instanceof`, this also recognises an error from a second installed copy of this package. */
export function isKeelsonError(value: unknown): value is KeelsonError {
  return typeof value === 'object' && value !== null && brand in value
}

export function statusOf(error: KeelsonError): number {
  return error.status ?? statusByKind[error.kind]
}

/**
 * Whether a value is an error, whichever realm made it. Under Jest, the errors of Node's own modules are no
 * `instanceof Error`.
 */
export function isError(value: unknown): value is Error {
  // eslint-disable-next-line no-restricted-syntax -- the tag misses an error with a tag of its own
  return value instanceof Error || /^\[object (Error|DOMException)]$/.test(Object.prototype.toString.call(value))
}

/** The `code` of anything that can be thrown, such as `ENOENT`, or undefined when it has none that is text. */
export function codeOf(error: unknown): string | undefined {
  const code: unknown = typeof error === 'object' && error !== null && 'code' in error ? error.code : undefined
  return typeof code === 'string' ? code : undefined
}

/** The message of anything that can be thrown. It never throws itself. */
export function messageOf(error: unknown): string {
  try {
    if (isError(error) && !error.message && 'errors' in error && Array.isArray(error.errors)) {
      return error.errors.map(messageOf).join('; ')
    }
    if (typeof error === 'object' && error !== null && 'message' in error) return String(error.message)
    return String(error)
  } catch {
    return 'an error that cannot be printed'
  }
}

/** Answers 404 with the code `NOT_FOUND`. */
export class NotFoundError extends KeelsonError {
  override name = 'NotFoundError'

  constructor(resource: string, id: string | number | bigint) {
    super(`Could not find ${resource} with id '${id}'`, { code: 'NOT_FOUND', kind: 'not-found' })
  }
}

/** Answers 409 with the code `CONFLICT`. */
export class ConflictError extends KeelsonError {
  override name = 'ConflictError'

  constructor(message: string) {
    super(message, { code: 'CONFLICT', kind: 'conflict' })
  }
}

/** Answers 422 with the code `VALIDATION_FAILED`, and lists the fields in `validationErrors`. */
export class ValidationError extends KeelsonError {
  override name = 'ValidationError'
  readonly fieldErrors: readonly FieldError[]

  constructor(message: string, fieldErrors: readonly FieldError[] = []) {
    super(message, { code: 'VALIDATION_FAILED', kind: 'invalid' })
    this.fieldErrors = fieldErrors
  }
}
