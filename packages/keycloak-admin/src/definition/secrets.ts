import type { ModelFault } from '@keelson/auth-keycloak/authorization'
import { isRecord, isSecretField } from '../provisioning/difference.js'
import { unsetVariableIn } from './variables.js'

/** The variables of other tools and shells, and the masks of exports. */
const placeholder =
  /^(\$+\{.*\}|\$\(.*\)|\{\{.*\}\}|#\{.*\}#?|\$[A-Z]+(_[A-Z\d]+)+|\$(SECRET|PASSWORD)|%[A-Z_][A-Z\d_]*%|\*{3,}|\(hidden\))$/
const vaultReference = /^\$\{vault\.[^}]+\}$/

/** Finds the secrets that would go live as the text of a placeholder. With `allowUnset`, a bare `${NAME}` passes. */
export function checkSecrets(value: unknown, allowUnset: boolean, path: ModelFault['path'] = []): ModelFault[] {
  if (Array.isArray(value)) return value.flatMap((item, index) => checkSecrets(item, allowUnset, [...path, index]))
  if (isRecord(value))
    return Object.entries(value).flatMap(([key, item]) => checkSecrets(item, allowUnset, [...path, key]))
  if (typeof value !== 'string' || !isSecretField(String(path.at(-1)))) return []
  const text = value.trim()
  if (!placeholder.test(text) || vaultReference.test(text)) return []
  // Production has no password for the development user, and needs none.
  if (unsetVariableIn(text) && (allowUnset || path[0] === 'developmentUser')) return []
  const message =
    'looks like a placeholder or a mask, and would become the secret itself. In a file, write ${NAME} or ' +
    '${NAME:-default} with the name in capitals, and set that variable. Leave it out to keep the present secret'
  return [{ path, message }]
}
