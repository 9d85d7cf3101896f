import type { CallOptions, Component, Health } from '@keelson/core'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { NewSecret, Secret, SecretType, SecretUpdate } from '../secret.js'

export interface GetOptions<Type extends SecretType = SecretType> extends CallOptions {
  /** Narrows the result, and rejects an id of another type. */
  type?: Type
  /** An earlier version. The last ten are kept by default. A TOTP code always comes from the present key. */
  version?: number
}

export interface ReadOptions<Output = Record<string, unknown>> extends CallOptions {
  /** Any Standard Schema, such as Zod's. The result is its output. */
  schema?: StandardSchemaV1<unknown, Output>
  /** An earlier version, on KV version 2. */
  version?: number
}

export interface UpdateOptions extends CallOptions {
  /** Compare and set: rejects with `SECRETS_VERSION_CONFLICT` unless the secret is still at this version. */
  ifVersion?: number
}

export interface SecretStore<Bucket extends string = string> extends Component {
  /** Logs in, and fails at once on a sealed Vault, a refused token or a wrong `kvMount`. Without it the first call logs in. */
  start(options?: CallOptions): Promise<void>
  /** Resolves to the new secret's id. */
  create(bucket: Bucket, secret: NewSecret, options?: CallOptions): Promise<string>
  /** Rejects with `SECRETS_NOT_FOUND`, `SECRETS_DELETED`, or for anything that is no id `SECRETS_INVALID_ID`. All answer 404. */
  get<Type extends SecretType = SecretType>(
    id: string,
    options?: GetOptions<Type>,
  ): Promise<Extract<Secret, { type: Type }>>
  /** The fields of any KV secret of version 1 or 2, by its mount and path as `vault kv get` takes them. */
  read<Output = Record<string, unknown>>(path: string, options?: ReadOptions<Output>): Promise<Output>
  /** Replaces a secret with one of the same type. After a failure it is wholly the old one or wholly the new. */
  update(id: string, secret: SecretUpdate, options?: UpdateOptions): Promise<{ version: number }>
  /** By default {@link restore} can undo it. `permanent` wipes every version and the TOTP key. A missing secret is no error. */
  delete(id: string, options?: CallOptions & { permanent?: boolean }): Promise<void>
  restore(id: string, options?: CallOptions): Promise<void>
  /** The ids of a bucket's secrets, or with `deleted` of those that can be restored. */
  list(bucket: Bucket, options?: CallOptions & { deleted?: boolean }): AsyncIterable<string>
  checkHealth(options?: CallOptions): Promise<Health>
}
