import { counter, messageOf, withSpan, type Logger } from '@keelson/core'
import type { Span } from '@opentelemetry/api'
import { TokenError } from './tokens/token-error.js'
import type { KeycloakUser } from './tokens/user.js'

const successes = counter('authentication_keycloak_success', { description: 'Requests whose token was accepted' })
const noResults = counter('authentication_keycloak_noresult', { description: 'Requests without a bearer token' })
const failures = counter('authentication_keycloak_failure', {
  description: 'Requests whose token was refused or could not be checked',
})

/** For what a developer must see even when no logger was given. */
export function warn(logger: Logger | undefined, code: string, message: string): void {
  if (logger) logger.warn({}, message)
  else process.emitWarning(message, { code })
}

/** Says why a request was refused. Only what may need a person is a warning or an error. */
export function logFailure(logger: Logger, error: unknown): void {
  if (!(error instanceof TokenError)) return logger.error({ err: error }, `Could not check access. ${messageOf(error)}`)
  const { reason, detail, hint } = error
  if (reason === 'missing') logger.debug({ reason }, `No token: ${detail}`)
  else logger[reason === 'expired' ? 'info' : 'warn']({ reason, hint }, `Refused a token: ${detail}`)
}

function recordSuccess(span: Span, user: KeycloakUser): KeycloakUser {
  successes.add(1, { realm: user.realm })
  span.setAttributes({ 'keycloak.result': 'success', 'keycloak.realm': user.realm })
  return user
}

/** A missing token is returned, to be thrown outside the span: a visitor to an open route is no error in a trace. */
function recordFailure(span: Span, logger: Logger, error: unknown): TokenError {
  logFailure(logger, error)
  if (error instanceof TokenError && error.reason === 'missing') {
    noResults.add(1)
    span.setAttribute('keycloak.result', 'noresult')
    return error
  }
  const reason = error instanceof TokenError ? error.reason : 'unavailable'
  failures.add(1, { reason })
  span.setAttributes({ 'keycloak.result': 'failure', 'keycloak.reason': reason })
  throw error
}

function requireUser(result: KeycloakUser | TokenError): KeycloakUser {
  if (result instanceof TokenError) throw result
  return result
}

/** Gives one attempt its span, its count and, when it fails, its log entry. A cached token waits for nothing. */
export function observeAttempt(
  logger: Logger,
  attempt: () => KeycloakUser | Promise<KeycloakUser>,
): Promise<KeycloakUser> {
  return withSpan<KeycloakUser | TokenError>('keycloak.authenticate', (span) => {
    try {
      const result = attempt()
      if (!('then' in result)) return recordSuccess(span, result)
      return result.then(
        (user) => recordSuccess(span, user),
        (error: unknown) => recordFailure(span, logger, error),
      )
    } catch (error) {
      return recordFailure(span, logger, error)
    }
  }).then(requireUser)
}
