import { scrypt } from 'node:crypto'
import { promisify } from 'node:util'
import type { Admin } from '../keycloak/representations.js'
import type { Change, ChangeKind, FieldChange } from './changes.js'
import { difference, secretChange } from './difference.js'
import type { Ledger } from './ledger.js'

/**
 * The order of writes. Access is taken away under the old model, the model changes in one transaction, and access is
 * given under the new one. Roles are deleted only then, because a policy skips a required role that no longer exists.
 */
const phases = [
  'realm',
  'clients',
  'roles',
  'close',
  'revoke',
  'authorization',
  'grant',
  'reopen',
  'logins',
  'prune',
  'user',
] as const

export type Phase = (typeof phases)[number]
export type Key = [kind: ChangeKind, ...names: string[]]
type Write = (admin: Admin) => Promise<unknown>

export interface Step {
  phase: Phase
  changes: Change[]
  write: Write
}

interface Item<Actual> {
  key: Key
  phase: Phase
  wanted: object
  actual: Actual | undefined
  /** Differences that a comparison of `wanted` and `actual` cannot see. */
  hidden?: FieldChange[]
  create: Write
  update?: (admin: Admin, actual: Actual) => Promise<unknown>
}

const idOfKey = (key: readonly string[]): string => JSON.stringify(key)
const hash = promisify<string, string, number, Buffer>(scrypt)

export const changeOf = (action: Change['action'], [kind, ...names]: Key, fields: FieldChange[] = []): Change => ({
  action,
  kind,
  name: names.join(': '),
  fields,
})

/** Collects the steps of one run, and works out from them what the ledger must say before and after. */
export class Draft {
  readonly #steps: Step[] = []
  readonly #owned: Map<string, string[]>
  readonly #kept = new Set<string>()
  readonly #secrets = new Map<string, string>()

  constructor(
    readonly ledger: Ledger,
    private readonly salt: string,
  ) {
    this.#owned = new Map(ledger.created.map((key) => [idOfKey(key), key]))
  }

  get steps(): Step[] {
    return phases.flatMap((phase) => this.#steps.filter((step) => step.phase === phase))
  }

  /** Written before the first step, so that a run which dies has already claimed what it made. */
  get ledgerBefore(): Ledger {
    // A secret that is about to change is unknown until the run ends.
    const settled = Object.entries(this.ledger.secrets).filter(
      ([id, fingerprint]) => this.#secrets.get(id) === fingerprint,
    )
    return { version: 1, created: [...this.#owned.values()], secrets: Object.fromEntries(settled) }
  }

  get ledgerAfter(): Ledger {
    const created = [...this.#owned.values()].filter((key) => this.#kept.has(idOfKey(key)))
    return { version: 1, created, secrets: Object.fromEntries(this.#secrets) }
  }

  add(phase: Phase, changes: Change[], write: Write): void {
    this.#steps.push({ phase, changes, write })
  }

  owns(key: Key): boolean {
    return this.#owned.has(idOfKey(key))
  }

  keep(key: Key): void {
    this.#kept.add(idOfKey(key))
  }

  /** Notes that the definition wants this, and gives the change that it needs, if any. */
  compare(key: Key, wanted: object, actual: unknown, hidden: FieldChange[] = []): Change | undefined {
    this.keep(key)
    if (actual === undefined) {
      this.#owned.set(idOfKey(key), key)
      return changeOf('create', key)
    }
    const fields = new Map([...difference(wanted, actual), ...hidden].map((change) => [change.field, change]))
    return fields.size > 0 ? changeOf('update', key, [...fields.values()]) : undefined
  }

  ensure<Actual>({ key, phase, wanted, actual, hidden, create, update }: Item<Actual>): void {
    const change = this.compare(key, wanted, actual, hidden)
    if (change) this.add(phase, [change], actual !== undefined && update ? (admin) => update(admin, actual) : create)
  }

  remove(key: Key, phase: Phase, write: Write): void {
    this.add(phase, [changeOf('delete', key)], write)
  }

  /** The last names of what the tool created under this prefix and nothing has asked to keep so far. */
  unwanted(...prefix: Key): string[] {
    return this.unwantedKeys(...prefix).flatMap((key) => key.slice(-1))
  }

  unwantedKeys(...prefix: Key): string[][] {
    return [...this.#owned.values()].filter(
      (key) => !this.#kept.has(idOfKey(key)) && prefix.every((part, index) => key[index] === part),
    )
  }

  /** A change if this secret, which Keycloak masks, is not the one that was last applied. */
  async rotation(key: Key, field: string, secret: string | undefined): Promise<FieldChange[]> {
    if (secret === undefined) return []
    const id = idOfKey([...key, field])
    const fingerprint = (await hash(secret, `${this.salt}${id}`, 16)).toString('base64url')
    this.#secrets.set(id, fingerprint)
    return this.ledger.secrets[id] === fingerprint ? [] : [secretChange(field)]
  }
}
