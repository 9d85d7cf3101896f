import { TokenError } from './token-error.js'
import type { KeycloakUser } from './user.js'

/** Node fires a longer timer at once. */
const longestTimerMs = 2 ** 31 - 1

/**
 * A signal that aborts when the user's token expires, so that a WebSocket or an event stream can end then. Its reason is a
 * `TokenError` with the code `AUTH_TOKEN_EXPIRED`. It aborts in a later turn even when that time has passed, so a listener
 * that is added at once is always called. It does not keep the process alive.
 */
export function expirySignal({ claims, realm }: KeycloakUser): AbortSignal {
  const controller = new AbortController()
  const remainingMs = (): number => claims.exp * 1000 - Date.now()
  const wait = (): void => void setTimeout(check, Math.max(0, Math.min(remainingMs(), longestTimerMs))).unref()
  const check = (): void =>
    remainingMs() > 0 ? wait() : controller.abort(new TokenError('expired', realm, 'it expired while in use'))
  wait()
  return controller.signal
}
