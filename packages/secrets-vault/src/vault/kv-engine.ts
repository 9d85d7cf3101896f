import * as z from '@keelson/core/zod'
import { secretsError } from '../errors.js'
import type { SecretRef } from '../secret-id.js'
import { conflict, deleted, notFound, type Entry } from '../store/backend.js'
import type { Fields } from '../store/stored-fields.js'
import { findMount } from './mounts.js'
import { replyError } from './reply-error.js'
import type { Session } from './session.js'
import type { Call, Reply } from './transport.js'

const metadataSchema = z.object({
  current_version: z.number(),
  versions: z.record(z.string(), z.object({ deletion_time: z.string(), destroyed: z.boolean() })),
})

export const keysOf = ({ data }: Reply): string[] => z.array(z.string()).catch([]).parse(data?.keys)

/** Vault's KV engine, version 2. */
export class KvEngine {
  readonly #session: Session
  readonly #mount: string
  #isChecked = false

  constructor(session: Session, mount: string) {
    this.#session = session
    this.#mount = mount
  }

  async checkMount(signal: AbortSignal): Promise<void> {
    const mount = await findMount(this.#session, this.#mount, signal)
    if (mount && (mount.kvVersion !== 2 || !`/${this.#mount}/`.endsWith(`/${mount.path}`))) throw this.#notVersion2()
    this.#isChecked = true
  }

  async read(ref: SecretRef, version: number | undefined, signal: AbortSignal): Promise<Entry> {
    const path = `${this.#mount}/data/${ref.id}${version === undefined ? '' : `?version=${version}`}`
    const { status, data } = await this.#send({ method: 'GET', path }, signal)
    if (status === 404) throw data?.metadata ? deleted(ref) : notFound(ref, version)
    const { data: fields, metadata } = (data ?? {}) as { data?: Fields; metadata?: { version?: unknown } }
    if (!fields || typeof metadata?.version !== 'number') throw this.#notVersion2()
    return { fields, version: metadata.version }
  }

  /** `previousVersion` is 0 for a new entry. */
  async write(ref: SecretRef, fields: Fields, previousVersion: number, signal: AbortSignal): Promise<void> {
    const call: Call = {
      method: 'POST',
      path: `${this.#mount}/data/${ref.id}`,
      body: { data: fields, options: { cas: previousVersion } },
    }
    const reply = await this.#session.send(call, signal)
    if (reply.status === 400 && reply.says(/check-and-set/)) throw conflict(ref, previousVersion)
    if (reply.status >= 400) throw replyError(call, reply)
    if (typeof reply.data?.version === 'number') return
    // Version 1 takes any path, and has just stored the secret where nothing would find it.
    await this.#send({ method: 'DELETE', path: call.path }, signal)
    throw this.#notVersion2()
  }

  async deleteLatest({ id }: SecretRef, signal: AbortSignal): Promise<void> {
    await this.#send({ method: 'DELETE', path: `${this.#mount}/data/${id}` }, signal)
  }

  async destroy({ id }: SecretRef, signal: AbortSignal): Promise<void> {
    await this.#send({ method: 'DELETE', path: `${this.#mount}/metadata/${id}` }, signal)
  }

  async undelete({ id }: SecretRef, version: number, signal: AbortSignal): Promise<void> {
    await this.#send({ method: 'POST', path: `${this.#mount}/undelete/${id}`, body: { versions: [version] } }, signal)
  }

  /** Undefined for an entry that is missing or destroyed. */
  async stateOf(id: string, signal: AbortSignal): Promise<{ version: number; isDeleted: boolean } | undefined> {
    const { data } = metadataSchema.safeParse(
      (await this.#send({ method: 'GET', path: `${this.#mount}/metadata/${id}` }, signal)).data,
    )
    const latest = data?.versions[data.current_version]
    // With delete_version_after, a live version has a deletion time in the future.
    return data && latest && !latest.destroyed
      ? { version: data.current_version, isDeleted: Date.parse(latest.deletion_time) <= Date.now() + 1_000 }
      : undefined
  }

  async names(signal: AbortSignal): Promise<string[]> {
    return keysOf(await this.#send({ method: 'GET', path: `${this.#mount}/metadata/?list=true` }, signal))
  }

  /** A 404 without a reason is about the entry. One with a reason is about the mount. */
  async #send(call: Call, signal: AbortSignal): Promise<Reply> {
    const reply = await this.#session.send(call, signal)
    if (reply.status === 400 || (reply.status === 404 && reply.problem)) throw replyError(call, reply)
    // Version 1 answers every path of version 2 with a plain 404.
    if (reply.status === 404 && !this.#isChecked) await this.checkMount(signal)
    return reply
  }

  #notVersion2(): Error {
    return secretsError('MOUNT_MISSING', `The mount "${this.#mount}" is not a KV engine of version 2`)
  }
}
