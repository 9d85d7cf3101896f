import { secretsError } from './errors.js'

/** The segments of a path as `vault kv get` takes it. The message leaves out what was given, which may be a secret. */
export function splitSecretPath(path: string): string[] {
  const segments = typeof path === 'string' ? path.replace(/^\//, '').split('/') : []
  if (segments.length >= 2 && segments.every((segment) => !/^\.{0,2}$|[\p{Cc}\p{Cs}\\]/u.test(segment))) return segments
  throw secretsError(
    'INVALID_PATH',
    'A path is a mount and a name, such as "secret/app/db", with no backslash, control character or empty, "." or ".." segment',
  )
}

export const encodeSecretPath = (path: string): string => splitSecretPath(path).map(encodeURIComponent).join('/')
