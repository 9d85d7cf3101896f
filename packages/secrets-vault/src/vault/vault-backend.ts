import { randomBytes } from 'node:crypto'
import type { Health, Logger } from '@keelson/core'
import { hasReason, secretsError } from '../errors.js'
import { parseSecretId, type SecretRef } from '../secret-id.js'
import { notFound, type Backend, type Entry } from '../store/backend.js'
import type { CheckedOptions } from '../store/options.js'
import { storedTotpKey, type Draft, type Fields } from '../store/stored-fields.js'
import type { TotpKey } from '../totp/totp-key.js'
import { codeOf, totpPeriod, type TotpCode } from '../totp/totp.js'
import { Janitor } from './janitor.js'
import { KvEngine } from './kv-engine.js'
import { readPath } from './mounts.js'
import { Session } from './session.js'
import { TotpEngine } from './totp-engine.js'

const listLanes = 8

/** The entry says how its key is timed, and under which name the key was staged. It never holds the key. */
function totpFields(periodSeconds: unknown, staged?: string): Fields {
  return { Totp: { TotpCode: null, TotpKey: null }, TotpPeriodInSeconds: periodSeconds, TotpStagedKey: staged }
}

function stagedName({ id }: SecretRef, { TotpStagedKey: name }: Fields): string | undefined {
  return typeof name === 'string' && name.startsWith(id) && /^-[\da-f]+$/.test(name.slice(id.length)) ? name : undefined
}

/** Vault refused these outright, so there is nothing to undo. */
const wasRefused = (error: unknown): boolean =>
  hasReason(error, 'FORBIDDEN', 'MOUNT_MISSING', 'TOKEN_INVALID', 'LOGIN_FAILED', 'SEALED', 'REJECTED')

export class VaultBackend implements Backend {
  readonly #periodSeconds: number
  readonly #hasBuckets: boolean
  readonly #logger: Logger
  readonly #session: Session
  readonly #kv: KvEngine
  readonly #totp: TotpEngine
  readonly #janitor: Janitor

  constructor(options: CheckedOptions, logger: Logger) {
    this.#periodSeconds = options.totpPeriodInSeconds
    this.#hasBuckets = options.buckets.length > 0
    this.#logger = logger
    this.#session = new Session(options, logger)
    this.#kv = new KvEngine(this.#session, options.kvMount)
    this.#totp = new TotpEngine(this.#session, options)
    this.#janitor = new Janitor(logger)
  }

  async start(signal: AbortSignal): Promise<void> {
    await this.checkHealth(signal)
  }

  readPath(path: string, version: number | undefined, signal: AbortSignal): Promise<Fields> {
    return readPath(this.#session, path, version, signal)
  }

  read(ref: SecretRef, version: number | undefined, signal: AbortSignal): Promise<Entry> {
    return this.#kv.read(ref, version, signal)
  }

  async code(ref: SecretRef, latest: Entry, signal: AbortSignal): Promise<TotpCode> {
    const { fields } = latest
    const periodSeconds =
      typeof fields.TotpPeriodInSeconds === 'number' ? fields.TotpPeriodInSeconds : this.#periodSeconds
    const staged = stagedName(ref, fields)
    for (let attempt = 0; ; attempt++) {
      const before = totpPeriod({ periodSeconds })
      const code = (staged && (await this.#totp.code(staged, signal))) ?? (await this.#totp.code(ref.id, signal))
      if (code === undefined) return this.#codeFromEntry(ref, fields)
      const after = totpPeriod({ periodSeconds })
      // A code that was asked for across the turn of a period could belong to either.
      if (after.validUntil.getTime() === before.validUntil.getTime()) return { code, ...after }
      if (attempt === 1) return { code, ...before }
    }
  }

  async create(ref: SecretRef, { fields, totpKey }: Draft, signal: AbortSignal): Promise<void> {
    if (!totpKey) return this.#kv.write(ref, fields, 0, signal)
    let step: 'key' | 'entry' = 'key'
    try {
      await this.#totp.write(ref.id, ref.id, totpKey, signal)
      step = 'entry'
      await this.#kv.write(ref, { ...fields, ...totpFields(totpKey.periodSeconds) }, 0, signal)
    } catch (error) {
      if (step === 'key' && wasRefused(error)) throw error
      await this.#janitor.add(ref.id, async (later) => {
        await this.#totp.delete(ref.id, later)
        if (step === 'entry' && !wasRefused(error)) await this.#kv.destroy(ref, later)
      })
      throw error
    }
  }

  async replace(ref: SecretRef, previous: Entry, { fields, totpKey }: Draft, signal: AbortSignal): Promise<void> {
    if (ref.type !== 'usernamePasswordTotp') return this.#kv.write(ref, fields, previous.version, signal)
    // An entry that .NET wrote holds its key. The new version will not, so the engine must have it.
    const key = totpKey ?? storedTotpKey(previous.fields, this.#periodSeconds)
    if (key) return this.#replaceWithKey(ref, previous, fields, key, signal)
    await this.#kv.write(
      ref,
      { ...fields, ...totpFields(previous.fields.TotpPeriodInSeconds, stagedName(ref, previous.fields)) },
      previous.version,
      signal,
    )
  }

  /**
   * An overwritten key cannot be brought back, and no transaction spans the two engines. So the new key is staged under
   * another name, and the one write of the entry, which names it, switches password and key together.
   */
  async #replaceWithKey(
    ref: SecretRef,
    previous: Entry,
    fields: Fields,
    key: TotpKey,
    signal: AbortSignal,
  ): Promise<void> {
    const staged = `${ref.id}-${randomBytes(8).toString('hex')}`
    const earlier = stagedName(ref, previous.fields)
    const unfinished = earlier && (await this.#totp.code(earlier, signal)) ? earlier : undefined
    let isStaged = false
    try {
      await this.#totp.write(staged, ref.id, key, signal)
      isStaged = true
      await this.#kv.write(ref, { ...fields, ...totpFields(key.periodSeconds, staged) }, previous.version, signal)
    } catch (error) {
      if (isStaged || !wasRefused(error))
        await this.#janitor.add(staged, (later) => this.#dropUnlessInUse(ref, staged, later))
      throw error
    }
    try {
      await this.#totp.write(ref.id, ref.id, key, signal)
      // An earlier update that is still under way could yet overwrite the id's own key, so the staged one then stays in use.
      await this.#totp.delete(unfinished ?? staged, signal)
    } catch (error) {
      this.#logger.warn(
        { err: error, totpKey: staged },
        'The secret is updated, but its TOTP key stays under its staged name, where .NET does not look.',
      )
    }
  }

  /** The write may have arrived although its answer did not. */
  async #dropUnlessInUse(ref: SecretRef, staged: string, signal: AbortSignal): Promise<void> {
    try {
      if (stagedName(ref, (await this.#kv.read(ref, undefined, signal)).fields) === staged) return
    } catch (error) {
      // A deleted secret may be restored and need the key. Deleting it for good removes the key too.
      if (hasReason(error, 'DELETED')) return
      if (!hasReason(error, 'NOT_FOUND')) throw error
    }
    await this.#totp.delete(staged, signal)
  }

  /** The entry is hidden first and wiped last, so that running it again finishes what a failure left. */
  async delete(ref: SecretRef, permanent: boolean, signal: AbortSignal): Promise<void> {
    const hasKeys = permanent && ref.type === 'usernamePasswordTotp'
    const names = hasKeys
      ? (await this.#totp.names(signal)).filter((name) => name === ref.id || name.startsWith(`${ref.id}-`))
      : []
    await this.#kv.deleteLatest(ref, signal)
    for (const name of names) await this.#totp.delete(name, signal)
    if (permanent) await this.#kv.destroy(ref, signal)
  }

  async restore(ref: SecretRef, signal: AbortSignal): Promise<void> {
    const state = await this.#kv.stateOf(ref.id, signal)
    if (!state) throw notFound(ref)
    await this.#kv.undelete(ref, state.version, signal)
  }

  /** The mount is flat and its listing shows deleted entries too, so each of the bucket's is asked for its state. */
  async list(bucket: string, onlyDeleted: boolean, signal: AbortSignal): Promise<string[]> {
    const queue = (await this.#kv.names(signal)).values()
    const found: string[] = []
    const lane = async (): Promise<void> => {
      for (const id of queue)
        if (parseSecretId(id)?.bucket === bucket && (await this.#kv.stateOf(id, signal))?.isDeleted === onlyDeleted)
          found.push(id)
    }
    await Promise.all(Array.from({ length: listLanes }, lane))
    return found.sort()
  }

  async checkHealth(signal: AbortSignal): Promise<Health> {
    const isStandby = await this.#session.probe(signal)
    if (this.#hasBuckets) await this.#kv.checkMount(signal)
    return isStandby ? { status: 'up', detail: 'standby' } : { status: 'up' }
  }

  async close(): Promise<void> {
    await this.#janitor.close()
    await this.#session.close()
  }

  /** .NET's delete removes the key from the engine but leaves it in the entry, so a restored secret still has it. */
  #codeFromEntry({ id }: SecretRef, fields: Fields): TotpCode {
    const key = storedTotpKey(fields, this.#periodSeconds)
    if (key) return codeOf(key)
    throw secretsError('CORRUPT', `The TOTP engine has no key for the secret ${id}: update it with a totpKey`)
  }
}
