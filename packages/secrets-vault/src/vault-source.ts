import { checkOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { hasReason } from './errors.js'
import { createSecretStore } from './store/create-secret-store.js'
import type { SecretStoreOptions } from './store/options.js'
import type { SecretStore } from './store/secret-store.js'

/** A path in Vault whose values become settings. */
export interface SourceSecret {
  /** As `read` takes it. */
  path: string
  /** The settings section that its fields go into, such as `s3`. Default: the root. */
  section?: string
  /** Lets the secret be missing or deleted. Any other failure still stops the start. */
  optional?: boolean
}

/** Fits the option `sources` of `loadConfig` and `startHost`, which mask its values. */
export interface VaultSource {
  (context: { signal: AbortSignal }): Promise<Record<string, unknown>>
  readonly secret: true
}

const secretsSchema = z
  .array(z.strictObject({ path: z.string(), section: z.string().optional(), optional: z.boolean().optional() }))
  .min(1)

function flatten(value: unknown, key: string): [string, unknown][] {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return [[key, value]]
  return Object.entries(value).flatMap(([name, inner]) => flatten(inner, key ? `${key}:${name}` : name))
}

async function load(
  store: Pick<SecretStore, 'read'>,
  secrets: readonly SourceSecret[],
  signal: AbortSignal,
): Promise<Record<string, unknown>> {
  const settings = new Map<string, [string, unknown]>()
  for (const { path, section = '', optional } of secrets) {
    const fields = await store.read(path, { signal }).catch((error: unknown) => {
      if (optional && hasReason(error, 'NOT_FOUND', 'DELETED')) return {}
      throw error
    })
    for (const entry of flatten(fields, section)) settings.set(entry[0].replaceAll('__', ':').toLowerCase(), entry)
  }
  return Object.fromEntries(settings.values())
}

/**
 * Settings from KV secrets, of which a later one outranks an earlier. Given options, it logs in for the load and closes
 * afterwards. Given a store, it leaves that open.
 */
export function vaultSource(
  vault: SecretStoreOptions | Pick<SecretStore, 'read'>,
  secrets: readonly (string | SourceSecret)[],
): VaultSource {
  const given = [secrets].flat().map((secret) => (typeof secret === 'string' ? { path: secret } : secret))
  const wanted = checkOptions('vaultSource', secretsSchema, given)
  async function source({ signal }: { signal: AbortSignal }): Promise<Record<string, unknown>> {
    if ('read' in vault) return load(vault, wanted, signal)
    const store = createSecretStore(vault)
    return load(store, wanted, signal).finally(() => store.close())
  }
  return Object.assign(Object.defineProperty(source, 'name', { value: 'vault' }), { secret: true as const })
}
