import {
  checkOptions,
  messageOf,
  nearestName,
  silentLogger,
  withDeadline,
  withSpan,
  type CallOptions,
  type Health,
} from '@keelson/core'
import { LRUCache } from 'lru-cache'
import { hasReason, secretsError } from '../errors.js'
import { LocalBackend } from '../local/local-backend.js'
import { mintSecretId, parseSecretId, type SecretRef } from '../secret-id.js'
import { splitSecretPath } from '../secret-path.js'
import {
  redacted,
  redactedThroughout,
  type NewSecret,
  type Secret,
  type SecretType,
  type SecretUpdate,
} from '../secret.js'
import { VaultBackend } from '../vault/vault-backend.js'
import { conflict, notFound, pathNotFound, type Backend, type Entry } from './backend.js'
import { checkFields } from './check-fields.js'
import { optionsSchema, type CheckedOptions, type SecretStoreOptions } from './options.js'
import type { GetOptions, ReadOptions, SecretStore, UpdateOptions } from './secret-store.js'
import { fromFields, toDraft } from './stored-fields.js'

function checkType({ id, type }: SecretRef, given: SecretType | undefined): void {
  if (given !== undefined && given !== type)
    throw secretsError(
      'TYPE_MISMATCH',
      `The secret ${id} is of type ${type}, not ${given}. A secret's type cannot change.`,
    )
}

class Store implements SecretStore {
  readonly #options: CheckedOptions
  readonly #backend: Backend
  readonly #cache?: LRUCache<string, Entry>
  /** Decoding an id costs about as much as a read on a fast network. */
  readonly #refs = new LRUCache<string, SecretRef>({ max: 1_000 })
  readonly #running = new Set<Promise<unknown>>()
  #writes = 0
  #closing?: Promise<void>

  constructor(options: CheckedOptions) {
    this.#options = options
    this.#backend = options.useLocalFileSystem
      ? new LocalBackend(options)
      : new VaultBackend(options, options.logger ?? silentLogger)
    if (options.cache) this.#cache = new LRUCache({ max: options.cache.maxEntries, ttl: options.cache.ttlMs })
  }

  async start(options: CallOptions = {}): Promise<void> {
    await this.#call('start', {}, options, (signal) => this.#backend.start(signal))
    if (this.#options.useLocalFileSystem)
      this.#options.logger?.warn({}, 'Secrets are kept as plain text in local files, which is for development only.')
  }

  async create(bucket: string, secret: NewSecret, options: CallOptions = {}): Promise<string> {
    const draft = toDraft(secret, this.#options.totpPeriodInSeconds)
    if (draft.type === 'usernamePasswordTotp' && !draft.totpKey)
      throw secretsError('INVALID_SECRET', 'The secret is not valid: totpKey is required')
    const ref = mintSecretId(this.#checkBucket(bucket), draft.type)
    await this.#call('create', ref, options, (signal) => this.#backend.create(ref, draft, signal))
    return ref.id
  }

  async get<Type extends SecretType>(
    id: string,
    options: GetOptions<Type> = {},
  ): Promise<Extract<Secret, { type: Type }>> {
    const [ref, { type, version }] = [this.#resolve(id), options]
    checkType(ref, type)
    if (version !== undefined && !(Number.isSafeInteger(version) && version >= 1)) throw notFound(ref, version)
    const secret = await this.#call('get', ref, options, async (signal): Promise<Secret> => {
      // The latest is always read, since Vault would go on serving the earlier versions of a deleted secret.
      const latest = await this.#readLatest(ref, signal)
      const entry =
        version === undefined || version === latest.version ? latest : await this.#backend.read(ref, version, signal)
      const values = { ...fromFields(ref, entry.fields), version: entry.version }
      return values.type === 'usernamePasswordTotp'
        ? { ...values, totp: redacted(await this.#backend.code(ref, latest, signal)) }
        : values
    })
    return redacted(secret as Extract<Secret, { type: Type }>)
  }

  async read<Output>(path: string, options: ReadOptions<Output> = {}): Promise<Output> {
    const { schema, version } = options
    const segments = splitSecretPath(path)
    if (version !== undefined && !(Number.isSafeInteger(version) && version >= 1)) throw pathNotFound(path, version)
    return this.#call('read', {}, options, async (signal) => {
      // No id has a slash, so paths and ids can share the cache.
      const cacheKey = `${version ?? ''}/${segments.join('/')}`
      let entry = this.#cache?.get(cacheKey)
      if (!entry) {
        entry = { version: version ?? 0, fields: await this.#backend.readPath(path, version, signal) }
        this.#cache?.set(cacheKey, entry)
      }
      const fields = structuredClone(entry.fields)
      return redactedThroughout((schema ? await checkFields(path, fields, schema) : fields) as Output)
    })
  }

  async update(id: string, secret: SecretUpdate, options: UpdateOptions = {}): Promise<{ version: number }> {
    const [ref, draft, { ifVersion }] = [this.#resolve(id), toDraft(secret, this.#options.totpPeriodInSeconds), options]
    checkType(ref, draft.type)
    return this.#write('update', ref, options, async (signal) => {
      for (;;) {
        signal.throwIfAborted()
        const previous = await this.#backend.read(ref, undefined, signal)
        if (ifVersion !== undefined && ifVersion !== previous.version) throw conflict(ref, ifVersion)
        try {
          await this.#backend.replace(ref, previous, draft, signal)
          return { version: previous.version + 1 }
        } catch (error) {
          // Another writer came first. The next round either follows it or reports the conflict.
          if (!hasReason(error, 'VERSION_CONFLICT')) throw error
        }
      }
    })
  }

  async delete(id: string, options: CallOptions & { permanent?: boolean } = {}): Promise<void> {
    const ref = this.#resolve(id)
    await this.#write('delete', ref, options, (signal) => this.#backend.delete(ref, options.permanent === true, signal))
  }

  async restore(id: string, options: CallOptions = {}): Promise<void> {
    const ref = this.#resolve(id)
    await this.#write('restore', ref, options, (signal) => this.#backend.restore(ref, signal))
  }

  async *list(bucket: string, options: CallOptions & { deleted?: boolean } = {}): AsyncIterable<string> {
    yield* await this.#call('list', { bucket: this.#checkBucket(bucket) }, options, (signal) =>
      this.#backend.list(bucket, options.deleted === true, signal),
    )
  }

  async checkHealth({ signal, timeoutMs = this.#options.timeoutMs }: CallOptions = {}): Promise<Health> {
    if (this.#closing) return { status: 'down', detail: 'closed' }
    const checking = withDeadline({ operation: 'The health check', timeoutMs, signal }, (within) =>
      this.#backend.checkHealth(within),
    )
    return checking.catch((error: unknown) => ({ status: 'down', detail: messageOf(error) }))
  }

  close(): Promise<void> {
    this.#cache?.clear()
    return (this.#closing ??= Promise.allSettled(this.#running).then(() => this.#backend.close()))
  }

  #checkBucket(bucket: string): string {
    const { buckets } = this.#options
    if (buckets.includes(bucket)) return bucket
    const nearest = nearestName(String(bucket), buckets)
    throw secretsError(
      'UNKNOWN_BUCKET',
      `The bucket ${JSON.stringify(bucket)} is not declared.${nearest ? ` Did you mean "${nearest}"?` : ''}`,
    )
  }

  /** The message leaves out what was given, which may be a secret passed in the wrong place. */
  #resolve(id: string): SecretRef {
    const known = this.#refs.get(id)
    if (known) return known
    const parts = parseSecretId(id)
    if (!parts || !this.#options.buckets.includes(parts.bucket))
      throw secretsError('INVALID_ID', 'That is not the id of a secret in a declared bucket')
    const ref = { ...parts, id }
    this.#refs.set(id, ref)
    return ref
  }

  async #readLatest(ref: SecretRef, signal: AbortSignal): Promise<Entry> {
    const cached = this.#cache?.get(ref.id)
    if (cached) return cached
    const writes = this.#writes
    const entry = await this.#backend.read(ref, undefined, signal)
    // What was read while a write ended may already be stale.
    if (writes === this.#writes) this.#cache?.set(ref.id, entry)
    return entry
  }

  async #write<T>(
    operation: string,
    ref: SecretRef,
    options: CallOptions,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    try {
      return await this.#call(operation, ref, options, work)
    } finally {
      this.#writes++
      this.#cache?.delete(ref.id)
    }
  }

  async #call<T>(
    operation: string,
    { bucket, key, type }: Partial<SecretRef>,
    options: CallOptions,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    if (this.#closing) throw secretsError('CLOSED', 'The secret store has been closed')
    const { signal, timeoutMs = this.#options.timeoutMs } = options
    const attributes = { 'secret.bucket': bucket, 'secret.key': key, 'secret.type': type }
    const call = withSpan(`secrets ${operation}`, { attributes }, () =>
      withDeadline({ operation: `The secret store's ${operation}`, timeoutMs, signal }, work),
    )
    this.#running.add(call)
    return call.finally(() => this.#running.delete(call))
  }
}

/** Makes a store on Vault, OpenBao or local files. It checks its options at once, and does no I/O. */
export function createSecretStore<const Bucket extends string = never>(
  options: SecretStoreOptions<Bucket>,
): SecretStore<Bucket> {
  return new Store(checkOptions('createSecretStore', optionsSchema, options))
}
