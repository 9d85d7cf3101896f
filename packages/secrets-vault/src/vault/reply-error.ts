import { secretsError } from '../errors.js'
import type { Call, Reply } from './transport.js'

/** The error for a status that means the same on every path. */
export function replyError({ method, path }: Call, { status, problem, says }: Reply): Error {
  const call = `${method} ${path.replace(/\?.*/, '')}`
  const answer = `${status}${problem && ` (${problem})`}`
  if (status === 503 && (path === 'sys/health' || says(/sealed/i))) return secretsError('SEALED', 'Vault is sealed')
  if (status === 403)
    return secretsError(
      'FORBIDDEN',
      `The token's policies do not allow ${call}. A mount that does not exist looks the same to it.`,
    )
  if (status === 404)
    return secretsError('MOUNT_MISSING', `Vault has no mount of the right kind for ${call}: ${answer}`)
  if (status >= 300 && status < 400)
    return secretsError(
      'UNAVAILABLE',
      `Vault redirected ${call}, which is not followed with the token. Use the address of the active node.`,
    )
  const isPassing = status >= 500 || status === 429 || status === 412 || path === 'sys/health'
  return secretsError(isPassing ? 'UNAVAILABLE' : 'REJECTED', `Vault answered ${call} with ${answer}`)
}
