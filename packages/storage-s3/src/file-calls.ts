import { withSpan, type CallOptions, type Deadline } from '@keelson/core'
import type { Calls } from './calls.js'
import { storageError } from './errors.js'
import type { FileLocation } from './naming/file-id.js'
import type { Access, CheckedOptions } from './options.js'
import type { StorageCallOptions } from './storage.js'

const accessByCall = {
  createBucket: 'createBucket',
  put: 'write',
  copy: 'write',
  move: 'write',
  presignUpload: 'write',
  completeUpload: 'write',
  exists: 'read',
  stat: 'read',
  read: 'read',
  download: 'read',
  presignDownload: 'read',
  delete: 'delete',
  list: 'list',
  listPage: 'list',
} as const satisfies Record<string, Access['operation']>

export type CallName = keyof typeof accessByCall

const transfers = new Set(['put', 'read', 'download', 'copy', 'move', 'completeUpload'])

/** What every call on a file goes through: its span, its deadline and the user's `authorize`. */
export class FileCalls {
  readonly #calls: Calls
  readonly #settings: CheckedOptions
  readonly #backend: string

  constructor(calls: Calls, settings: CheckedOptions, backend: string) {
    this.#calls = calls
    this.#settings = settings
    this.#backend = backend
  }

  deadline(name: string, { signal, timeoutMs }: CallOptions): Deadline {
    return {
      operation: `storage.${name}()`,
      signal,
      timeoutMs: timeoutMs ?? this.#settings[transfers.has(name) ? 'transferTimeoutMs' : 'timeoutMs'],
    }
  }

  run<T>(
    name: CallName,
    { bucket, key }: FileLocation,
    options: StorageCallOptions & { request?: Request },
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const attributes = { 'storage.backend': this.#backend, 'storage.bucket': bucket, 'storage.key': key }
    return withSpan(`storage ${name}`, { attributes }, () =>
      this.#calls.run(this.deadline(name, options), async (signal) => {
        if (this.#settings.authorize) await this.authorize(accessByCall[name], { bucket, key }, options)
        signal.throwIfAborted()
        return work(signal)
      }),
    )
  }

  async authorize(
    operation: Access['operation'],
    { bucket, key }: FileLocation,
    { context, request }: StorageCallOptions & { request?: Request },
  ): Promise<void> {
    const { authorize } = this.#settings
    if (authorize && (await authorize({ operation, bucket, key, context, request })) !== true)
      throw storageError('FORBIDDEN', `The operation "${operation}" is not allowed here`)
  }
}
