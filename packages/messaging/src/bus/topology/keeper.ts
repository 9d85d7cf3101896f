import type { CallOptions, Logger } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'
import type { Entity } from '../../model/entities/entities.js'
import { provisionTopology, validateTopology } from './reconcile.js'
import type { Requirement, Requirements } from './requirements.js'

interface KeeperOptions {
  mode: 'provision' | 'validate' | 'none'
  /** The lower-case paths of entities to leave alone. */
  unmanaged: ReadonlySet<string> | undefined
  logger: Logger
}

/** Provisions or validates each entity of a bus once. */
export class TopologyKeeper {
  readonly #ensured = new Map<string, Promise<void>>()
  readonly #underWay = new Set<Promise<void>>()
  readonly #connection: Connection
  readonly #requirements: Requirements
  readonly #options: KeeperOptions

  constructor(connection: Connection, requirements: Requirements, options: KeeperOptions) {
    this.#connection = connection
    this.#requirements = requirements
    this.#options = options
  }

  /** The path of the first entity that it has seen. */
  get firstPath(): string | undefined {
    return [...this.#ensured.keys()][0]
  }

  async ensureAll(call: CallOptions): Promise<void> {
    const required = this.#requirements.list()
    await this.#reconcile(required, call)
    for (const { path } of required) this.#ensured.set(path.toLowerCase(), Promise.resolve())
  }

  /** For an entity that may first be heard of in a send. After a failure the next send tries again. */
  ensure(entity: Entity, { signal, timeoutMs = 60_000 }: CallOptions): Promise<void> {
    const ensuring = this.#ensure(entity)
    if (this.#options.mode === 'none' || !this.#underWay.has(ensuring)) return ensuring
    // The work is shared, but each send waits for it only until its own deadline.
    return this.#connection.explained({ operation: `Checking "${entity.path}"`, signal, timeoutMs }, () => ensuring)
  }

  #ensure(entity: Entity): Promise<void> {
    const key = entity.path.toLowerCase()
    const known = this.#ensured.get(key)
    if (known) return known
    const required = this.#options.unmanaged?.has(key) ? [] : [this.#requirements.add(entity, 'declared')]
    const ensuring = this.#reconcile(required, {})
    this.#ensured.set(key, ensuring)
    this.#underWay.add(ensuring)
    void ensuring.catch(() => this.#ensured.delete(key)).then(() => this.#underWay.delete(ensuring))
    return ensuring
  }

  async #reconcile(required: readonly Requirement[], call: CallOptions): Promise<void> {
    const { mode, logger } = this.#options
    if (mode === 'validate') await validateTopology(this.#connection, required, call)
    if (mode !== 'provision') return
    for (const { action, description } of await provisionTopology(this.#connection, required, call))
      logger.info({ action }, `Provisioned, because ${description}.`)
  }
}
