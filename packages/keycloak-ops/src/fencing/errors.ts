import { isError, KeelsonError } from '@keelson/core'

type Failure = 'ACCELERATOR_LAYOUT' | 'AWS_FAILED' | 'INFINISPAN_FAILED' | 'PASSWORD_UNAVAILABLE' | 'CLOSED'

/** Answers 503, which Alertmanager retries. Only an authenticated caller gets far enough to read the message. */
export const fencingFailed = (failure: Failure, message: string): KeelsonError =>
  new KeelsonError(message, {
    code: `KEYCLOAK_OPS_${failure}`,
    kind: 'unavailable',
    expose: failure !== 'PASSWORD_UNAVAILABLE',
  })

/** The code or class of another library's error. Its message may quote the request: AWS's repeats a session token. */
export function nameOf(error: unknown): string {
  if (!isError(error)) return 'an unknown error'
  return 'code' in error && typeof error.code === 'string' ? error.code : error.name
}
