import { adminError } from '../errors.js'
import type { Admin } from '../keycloak/representations.js'
import { show, type Change, type ChangeKind, type Drift, type FieldChange } from './changes.js'
import { difference, secretChange } from './difference.js'
import { idOfKey, type Ownership } from './ownership.js'

/**
 * The order of writes. Access is taken away under the old model, the model changes in one transaction, and access is
 * given under the new one. Roles are deleted only then, because a policy skips a required role that no longer exists.
 */
const phases = [
  'realm',
  'flows',
  'client scopes',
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

interface Comparison {
  /** Differences that a comparison of `wanted` and `actual` cannot see. */
  hidden?: FieldChange[]
  /** Any definition may rely on it, and none takes it over: what Keycloak brings, or a parent group. */
  shared?: boolean
  /** What a new object would get in the fields that bear on access. Where an unmentioned one differs, that is drift. */
  expected?: object
}

interface Item<Actual> extends Comparison {
  key: Key
  phase: Phase
  wanted: object
  actual: Actual | undefined
  create: Write
  update?: (admin: Admin, actual: Actual) => Promise<unknown>
}

export interface DraftOptions {
  adopt: boolean
  neverDelete: boolean
}

/** Two definitions may both want one of these, since there is nothing in it to disagree on. */
const links: ChangeKind[] = ['role grant', 'default group']

/** What lies inside an object, under its name. */
const contents: Partial<Record<ChangeKind, ChangeKind[]>> = {
  client: ['client mapper', 'resource', 'scope', 'policy', 'permission'],
  'client scope': ['client scope mapper'],
  'identity provider': ['identity provider mapper'],
  ldap: ['ldap mapper'],
}

export const changeOf = (action: Change['action'], [kind, ...names]: Key, fields: FieldChange[] = []): Change => ({
  action,
  kind,
  name: names.join(': '),
  fields,
})

/** Collects the steps of one run and the drift that it leaves, and decides what the definition may touch. */
export class Draft {
  readonly #steps: Step[] = []
  readonly #drift = new Map<string, Drift>()
  readonly #declared = new Set<string>()
  readonly #deleted = new Map<string, { key: Key; change: Change }>()
  #continuesLedger = false

  constructor(
    readonly ownership: Ownership,
    readonly options: DraftOptions,
    private readonly ignoredDrift: readonly string[] = [],
  ) {}

  get steps(): Step[] {
    return phases.flatMap((phase) => this.#steps.filter((step) => step.phase === phase))
  }

  get drift(): Drift[] {
    return [...this.#drift.values()].filter(({ kind, name }) => !this.ignoredDrift.includes(`${kind} ${name}`))
  }

  get deletions(): { key: Key; change: Change }[] {
    return [...this.#deleted.values()]
  }

  /** Whether the definition declares anything that the ledger already had under its name. */
  get continuesLedger(): boolean {
    return this.#continuesLedger
  }

  add(phase: Phase, changes: Change[], write: Write): void {
    this.#steps.push({ phase, changes, write })
  }

  owns(key: Key): boolean {
    return this.ownership.standingOf(key) === 'owned'
  }

  /** Whether this run decides what becomes of it. Anything else is foreign. */
  covers(key: Key): boolean {
    return this.#declared.has(idOfKey(key)) || this.owns(key) || this.deletes(key)
  }

  deletes(key: Key): boolean {
    return this.#deleted.has(idOfKey(key))
  }

  keep(key: Key): void {
    this.ownership.keep(key)
  }

  noteDrift(key: Key, reason: string): void {
    const [kind, ...names] = key
    if (!this.#drift.has(idOfKey(key))) this.#drift.set(idOfKey(key), { kind, name: names.join(': '), reason })
  }

  /** Reports access on a declared object that no definition accounts for. */
  noteUndeclared(key: Key): void {
    if (!this.covers(key) && !this.ownership.otherOf(key)) this.noteDrift(key, 'not in the definition')
  }

  /** Notes that the definition wants this, and gives the change that it needs, if any. */
  compare(
    key: Key,
    wanted: object,
    actual: unknown,
    { hidden = [], shared = false, expected = {} }: Comparison = {},
  ): Change | undefined {
    this.#declared.add(idOfKey(key))
    if (!shared && this.ownership.standingOf(key)) this.#continuesLedger = true
    if (actual === undefined) {
      this.ownership.record(key, 'owned')
      return changeOf('create', key)
    }
    const fields = new Map([...difference(wanted, actual), ...hidden].map((change) => [change.field, change]))
    this.#claim(key, shared, fields.size > 0)
    // Keycloak leaves out a flag that was never set, and treats it as off.
    const odd = difference(expected, actual).filter(
      ({ field, from, to }) => !fields.has(field) && !(from === undefined && to === false),
    )
    if (odd.length > 0) {
      this.noteDrift(
        key,
        `the definition does not mention ${odd.map(({ field, from }) => `${field}: ${show(from)}`).join(', ')}`,
      )
    }
    return fields.size > 0 ? changeOf('update', key, [...fields.values()]) : undefined
  }

  ensure<Actual>({ key, phase, wanted, actual, create, update, ...comparison }: Item<Actual>): Change | undefined {
    const change = this.compare(key, wanted, actual, comparison)
    if (change) this.add(phase, [change], actual !== undefined && update ? (admin) => update(admin, actual) : create)
    return change
  }

  /** Stops two named definitions from setting one thing back and forth. */
  share(key: Key, isChanged: boolean): void {
    const other = this.ownership.otherOf(key)
    if (other?.name && isChanged) throw this.#conflict(key, other.name)
    if (this.owns(key)) this.keep(key)
    else if (this.ownership.name) this.ownership.record(key, 'shared')
  }

  /** Whether something that exists, and has left the definition, is to be deleted. If not, it stays in the ledger. */
  release(key: Key): boolean {
    const isOurs = this.owns(key) || (this.options.adopt && this.ownership.standingOf(key) === 'found')
    const isUsed = this.ownership.otherOf(key) !== undefined
    if (isOurs && !isUsed && !this.options.neverDelete) return true
    if (isUsed && !isOurs) return false
    const [kind, name = ''] = key
    this.keep(key)
    for (const inner of contents[kind] ?? [])
      this.ownership.unwanted([inner, name]).forEach((part) => this.ownership.keep(part))
    if (!isUsed)
      this.noteDrift(key, `no longer in the definition, but ${isOurs ? 'deleting is off' : 'Keelson does not own it'}`)
    return false
  }

  /** The change for a deletion that {@link release} has allowed. */
  deletion(key: Key): Change {
    const change = changeOf('delete', key)
    this.#deleted.set(idOfKey(key), { key, change })
    return change
  }

  remove(key: Key, phase: Phase, write: Write): void {
    if (this.release(key)) this.add(phase, [this.deletion(key)], write)
  }

  /** The last names of what the definition once declared under this prefix and nothing has asked to keep so far. */
  unwanted(...prefix: Key): string[] {
    return this.ownership.unwanted(prefix).flatMap((key) => key.slice(-1))
  }

  /** A change if this secret, which Keycloak masks, is not the one that was last applied. */
  async rotation(key: Key, field: string, secret: string | undefined): Promise<FieldChange[]> {
    if (secret === undefined || (await this.ownership.isLastApplied([...key, field], secret))) return []
    return [secretChange(field)]
  }

  #claim(key: Key, shared: boolean, isChanged: boolean): void {
    const { ownership } = this
    if (this.owns(key)) return this.keep(key)
    if (shared) return this.share(key, isChanged)
    const other = ownership.otherOf(key)
    const isOwned = other?.standing === 'owned'
    if (other?.name && !links.includes(key[0]) && (isOwned ? !this.options.adopt : isChanged))
      throw this.#conflict(key, other.name)
    const takesOver = this.options.adopt || (isOwned && other.name === '')
    ownership.record(key, takesOver ? 'owned' : 'found')
    if (!takesOver) return
    const unnamed = 'the unnamed definition'
    const owner = { field: 'owner', from: isOwned ? other.name || unnamed : undefined, to: ownership.name || unnamed }
    this.add('realm', [changeOf('update', key, [owner])], () => Promise.resolve())
  }

  #conflict([kind, ...names]: Key, owner: string): Error {
    return adminError(
      'NOT_OWNED',
      `The definition "${owner}" already declares the ${kind} "${names.join(': ')}". Declare it in one place, and list it under "external" elsewhere`,
    )
  }
}
