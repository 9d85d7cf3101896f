import * as z from '@keelson/core/zod'
import { secretsError } from '../errors.js'
import { encodeSecretPath, splitSecretPath } from '../secret-path.js'
import type { Fields } from '../store/stored-fields.js'
import { pathNotFound } from '../store/backend.js'
import { replyError } from './reply-error.js'
import type { Session } from './session.js'
import type { Call } from './transport.js'

const mountSchema = z.object({
  path: z.string(),
  type: z.string(),
  options: z.object({ version: z.string().optional() }).nullish(),
})

export interface Mount {
  /** With a slash at its end. */
  path: string
  /** Undefined for another engine. */
  kvVersion: 1 | 2 | undefined
}

/**
 * Asks as `vault kv` does, which any token may that has some right within the mount. Undefined when the answer is not
 * Vault's own, as behind a gateway that passes only some paths.
 */
export async function findMount(session: Session, path: string, signal: AbortSignal): Promise<Mount | undefined> {
  const call: Call = { method: 'GET', path: `sys/internal/ui/mounts/${path}` }
  const reply = await session.request(call, signal)
  const { data } = mountSchema.safeParse(reply.data)
  if (data) {
    const version = data.options?.version === '2' ? 2 : 1
    return { path: data.path, kvVersion: ['kv', 'generic'].includes(data.type) ? version : undefined }
  }
  if (![403, 404].includes(reply.status)) throw replyError(call, reply)
  if (!reply.says(/preflight|permission denied/)) return undefined
  throw secretsError('MOUNT_MISSING', `Vault has no mount for "${path}", or the token has no rights in it`)
}

/** Any KV secret. Other engines are refused, as reading some of them creates credentials. */
export async function readPath(
  session: Session,
  path: string,
  version: number | undefined,
  signal: AbortSignal,
): Promise<Fields> {
  const encoded = encodeSecretPath(path)
  const mount = await findMount(session, encoded, signal)
  if (!mount)
    throw secretsError('FORBIDDEN', 'Something before Vault refuses sys/internal/ui/mounts, which read() needs')
  if (!mount.kvVersion) throw secretsError('MOUNT_MISSING', `The mount "${mount.path}" is not a KV engine`)
  // The path may start with a namespace, which the mount's own path lacks.
  const plain = `/${splitSecretPath(path).join('/')}`
  const at = plain.indexOf(`/${mount.path}`)
  if (at < 0 || (version !== undefined && mount.kvVersion === 1)) throw pathNotFound(path, version)
  const end = at + 1 + mount.path.length
  const query = version === undefined ? '' : `?version=${version}`
  const versioned = `${encodeSecretPath(`${plain.slice(0, end)}data/${plain.slice(end)}`)}${query}`
  const call: Call = { method: 'GET', path: mount.kvVersion === 2 ? versioned : encoded }
  const reply = await session.send(call, signal)
  if (reply.status === 404 && reply.data?.metadata) throw secretsError('DELETED', `The secret ${path} has been deleted`)
  if (reply.status === 404 && !reply.problem) throw pathNotFound(path, version)
  const fields = mount.kvVersion === 2 ? reply.data?.data : reply.data
  if (reply.status !== 200 || typeof fields !== 'object' || fields === null) throw replyError(call, reply)
  return fields as Fields
}
