import { randomBytes, randomUUID } from 'node:crypto'
import { mkdir, readdir, readFile, realpath, rename, rm, writeFile } from 'node:fs/promises'
import { basename, dirname, join, resolve, sep } from 'node:path'
import { isKeelsonError, messageOf, type Health } from '@keelson/core'
import { secretsError } from '../errors.js'
import { encodeSecretId, secretTypes, type SecretRef } from '../secret-id.js'
import { splitSecretPath } from '../secret-path.js'
import { conflict, deleted, notFound, pathNotFound, type Backend, type Entry } from '../store/backend.js'
import type { CheckedOptions } from '../store/options.js'
import { storedTotpKey, type Draft, type Fields } from '../store/stored-fields.js'
import type { TotpKey } from '../totp/totp-key.js'
import { codeOf, type TotpCode } from '../totp/totp.js'

const keptVersions = 10

/** What follows a secret's file name in its earlier versions, and in the writes that a crash cut off. */
const remains = /^(\.v\d+)?(\.[\da-f]{8}\.tmp)?$/
/** Earlier releases left unfinished writes under a name that does not tell whose they are. */
const namelessRemains = /^\.keelson-[\da-f-]+\.tmp$/

/** By file, for all stores of this process. */
const turns = new Map<string, Promise<unknown>>()

function inTurn<T>(file: string, work: () => Promise<T>): Promise<T> {
  const result = (turns.get(file) ?? Promise.resolve()).then(work)
  const turn: Promise<unknown> = result.catch(() => {}).then(() => turns.get(file) === turn && turns.delete(file))
  turns.set(file, turn)
  return result
}

function orMissing<T>(operation: Promise<T>): Promise<T | undefined> {
  return operation.catch((error: NodeJS.ErrnoException) =>
    ['ENOENT', 'ENAMETOOLONG'].includes(error.code ?? '') ? undefined : fail(error),
  )
}

function fail(error: unknown): never {
  throw isKeelsonError(error)
    ? error
    : secretsError('UNAVAILABLE', `The local secret files cannot be used: ${messageOf(error)}`)
}

function totpFields({ base32, periodSeconds, digits, algorithm }: TotpKey): Fields {
  return {
    Totp: { TotpCode: null, TotpKey: { Base32Key: base32 } },
    TotpPeriodInSeconds: periodSeconds,
    TotpDigits: digits,
    TotpAlgorithm: algorithm,
  }
}

/** `<root>/<Bucket>/<TypeName>/<key>.json`, with `.v<n>` after it for earlier versions and `.deleted` once deleted. */
export class LocalBackend implements Backend {
  readonly #root: string
  readonly #periodSeconds: number

  constructor({ localFileSystemPath, totpPeriodInSeconds }: CheckedOptions) {
    this.#root = resolve(localFileSystemPath)
    this.#periodSeconds = totpPeriodInSeconds
  }

  async start(): Promise<void> {
    await mkdir(this.#root, { recursive: true, mode: 0o700 }).catch(fail)
  }

  async read(ref: SecretRef, version?: number): Promise<Entry> {
    const file = this.#fileOf(ref)
    const entry = await this.#load(version === undefined ? file : `${file}.v${version}`)
    if (entry) return entry
    throw version === undefined && (await this.#locate(`${file}.deleted`)) ? deleted(ref) : notFound(ref, version)
  }

  /** `<root>/<path>.json` holds the fields, as `vault kv put` takes them from a file. */
  async readPath(path: string, version: number | undefined): Promise<Fields> {
    const file = `${join(this.#root, ...splitSecretPath(path))}.json${version === undefined ? '' : `.v${version}`}`
    const entry = await this.#load(file)
    if (!entry) throw pathNotFound(`${path} (the file ${file})`)
    return entry.fields
  }

  async code(ref: SecretRef, { fields }: Entry): Promise<TotpCode> {
    return codeOf(this.#keyOf(ref, fields))
  }

  async create(ref: SecretRef, { fields, totpKey }: Draft, signal: AbortSignal): Promise<void> {
    const file = this.#fileOf(ref)
    await this.#locate(dirname(dirname(file)))
    await mkdir(dirname(file), { recursive: true, mode: 0o700 }).catch(fail)
    await this.#locate(dirname(file))
    await this.#save(file, { ...fields, ...(totpKey && totpFields(totpKey)) }, signal)
  }

  replace(ref: SecretRef, previous: Entry, draft: Draft, signal: AbortSignal): Promise<void> {
    const file = this.#fileOf(ref)
    return inTurn(file, async () => {
      const { version, fields } = await this.read(ref)
      if (version !== previous.version) throw conflict(ref, previous.version)
      const totp = ref.type === 'usernamePasswordTotp' && totpFields(draft.totpKey ?? this.#keyOf(ref, fields))
      await this.#save(`${file}.v${version}`, fields, signal)
      await this.#save(file, { ...draft.fields, ...totp, Version: version + 1 }, signal)
      await rm(`${file}.v${version + 1 - keptVersions}`, { force: true }).catch(fail)
    })
  }

  delete(ref: SecretRef, permanent: boolean): Promise<void> {
    const file = this.#fileOf(ref)
    return inTurn(file, async () => {
      const folder = await this.#locate(dirname(file))
      if (!folder) return
      await orMissing(rename(file, `${file}.deleted`))
      if (!permanent) return
      const name = basename(file)
      const versions = (await readdir(folder).catch(fail)).filter(
        (other) => namelessRemains.test(other) || (other.startsWith(name) && remains.test(other.slice(name.length))),
      )
      for (const other of [...versions, `${name}.deleted`]) await orMissing(rm(join(folder, other)))
    })
  }

  restore(ref: SecretRef): Promise<void> {
    const file = this.#fileOf(ref)
    return inTurn(file, async () => {
      if (await this.#locate(file)) return
      if (!(await this.#locate(`${file}.deleted`))) throw notFound(ref)
      await rename(`${file}.deleted`, file).catch(fail)
    })
  }

  async list(bucket: string, onlyDeleted: boolean): Promise<string[]> {
    const ending = onlyDeleted ? '.json.deleted' : '.json'
    const byType = secretTypes.map(async (type) => {
      const folder = await this.#locate(dirname(this.#fileOf({ bucket, type, key: '' })))
      const names = folder ? await readdir(folder).catch(fail) : []
      return names
        .filter((name) => name.endsWith(ending))
        .map((name) => encodeSecretId({ bucket, type, key: name.slice(0, -ending.length) }))
    })
    return (await Promise.all(byType)).flat().sort()
  }

  async checkHealth(signal: AbortSignal): Promise<Health> {
    const probe = join(this.#root, `.health-probe-${randomUUID()}`)
    await this.start()
    await this.#save(probe, {}, signal)
    await rm(probe).catch(fail)
    return { status: 'up', detail: 'local files' }
  }

  async close(): Promise<void> {}

  #fileOf({ bucket, type, key }: Omit<SecretRef, 'id'>): string {
    return join(this.#root, bucket, type.charAt(0).toUpperCase() + type.slice(1), `${key}.json`)
  }

  #keyOf({ id }: SecretRef, fields: Fields): TotpKey {
    return (
      storedTotpKey(fields, this.#periodSeconds) ??
      fail(secretsError('CORRUPT', `The stored secret ${id} has no TOTP key`))
    )
  }

  /** The real path, or undefined when nothing is there. A link that leaves the root is refused. */
  async #locate(path: string): Promise<string | undefined> {
    const real = await orMissing(realpath(path))
    if (real === undefined || real.startsWith((await realpath(this.#root).catch(fail)) + sep)) return real
    throw secretsError('REJECTED', `${path} is a link that leads out of the secrets folder`)
  }

  async #load(file: string): Promise<Entry | undefined> {
    const real = await this.#locate(file)
    const text = real && (await orMissing(readFile(real, 'utf8')))
    if (text === undefined) return undefined
    try {
      const fields = JSON.parse(text.replace(/^\ufeff/, '')) as Fields
      if (typeof fields !== 'object' || Array.isArray(fields)) throw new TypeError('It is no object')
      return { version: Number.isSafeInteger(fields.Version) ? Number(fields.Version) : 1, fields }
    } catch {
      throw secretsError('CORRUPT', `${file} is not a JSON object in UTF-8`)
    }
  }

  /** The temporary file is named after the secret, so that a permanent delete finds it after a crash. */
  async #save(file: string, fields: Fields, signal: AbortSignal): Promise<void> {
    const temporary = `${file}.${randomBytes(4).toString('hex')}.tmp`
    try {
      await writeFile(temporary, `${JSON.stringify(fields, null, 2)}\n`, {
        mode: 0o600,
        flag: 'wx',
        flush: true,
        signal,
      })
      signal.throwIfAborted()
      await rename(temporary, file)
    } catch (error) {
      await orMissing(rm(temporary))
      fail(error)
    }
  }
}
