import { scrypt } from 'node:crypto'
import { promisify } from 'node:util'
import { ledgerOf, type Ledger, type LedgerEntry } from './ledger.js'

type AnyKey = readonly string[]
type Standing = 'owned' | 'found' | 'shared'

const standings = ['owned', 'found', 'shared'] as const
const hash = promisify<string, string, number, Buffer>(scrypt)

export const idOfKey = (key: AnyKey): string => JSON.stringify(key)

/** One definition's view of the ledger during a run, and what the ledger must say before and after it. */
export class Ownership {
  readonly #mine = new Map<string, { key: string[]; standing: Standing }>()
  readonly #theirs = new Map<string, { name: string; standing: Standing }>()
  readonly #kept = new Set<string>()
  readonly #taken = new Set<string>()
  readonly #secrets = new Map<string, string>()
  readonly #oldSecrets: Record<string, string>

  constructor(
    readonly ledger: Ledger,
    readonly name: string,
    private readonly salt: string,
    renamed: (key: AnyKey) => string[],
  ) {
    // A definition that gains a name finds its hashes under the empty one.
    const secretsOf = (owner: string) => ledger.definitions.find((entry) => entry.name === owner)?.secrets
    this.#oldSecrets = { ...secretsOf(''), ...secretsOf(name) }
    for (const standing of [...standings].reverse()) {
      for (const entry of ledger.definitions) {
        // Both names stay claimed until the run ends, since it may die on either side of a rename.
        for (const key of entry[standing].flatMap((stored) => [stored, renamed(stored)])) {
          if (entry.name === name) this.#mine.set(idOfKey(key), { key, standing })
          else this.#theirs.set(idOfKey(key), { name: entry.name, standing })
        }
      }
    }
  }

  /** Written before the first step, so that a run which dies has already claimed what it made. */
  get before(): Ledger {
    // A secret that is about to change is unknown until the run ends.
    const settled = [...this.#secrets].filter(([id, fingerprint]) => this.#oldSecrets[id] === fingerprint)
    return this.#ledgerWith(() => true, settled)
  }

  get after(): Ledger {
    return this.#ledgerWith((id) => this.#kept.has(id), [...this.#secrets])
  }

  standingOf(key: AnyKey): Standing | undefined {
    return this.#mine.get(idOfKey(key))?.standing
  }

  /** Another definition that lists this, its owner first. */
  otherOf(key: AnyKey): { name: string; standing: Standing } | undefined {
    return this.#theirs.get(idOfKey(key))
  }

  record(key: AnyKey, standing: Standing): void {
    this.#mine.set(idOfKey(key), { key: [...key], standing })
    if (standing === 'owned') this.#taken.add(idOfKey(key))
    this.keep(key)
  }

  keep(key: AnyKey): void {
    this.#kept.add(idOfKey(key))
  }

  /** What the definition once declared under this prefix, and nothing has asked to keep so far. */
  unwanted(prefix: AnyKey): string[][] {
    return [...this.#mine]
      .filter(([id, { standing }]) => standing !== 'shared' && !this.#kept.has(id))
      .map(([, { key }]) => key)
      .filter((key) => prefix.every((part, index) => key[index] === part))
  }

  /** Notes the secret, and resolves to whether it is the one that was last applied. */
  async isLastApplied(key: AnyKey, secret: string): Promise<boolean> {
    const id = idOfKey(key)
    const fingerprint = (await hash(secret, `${this.salt}${id}`, 16)).toString('base64url')
    this.#secrets.set(id, fingerprint)
    return this.#oldSecrets[id] === fingerprint
  }

  #ledgerWith(includes: (id: string) => boolean, secrets: [string, string][]): Ledger {
    const mine: LedgerEntry = {
      name: this.name,
      owned: [],
      found: [],
      shared: [],
      secrets: Object.fromEntries(secrets),
    }
    for (const [id, { key, standing }] of this.#mine) if (includes(id)) mine[standing].push(key)
    const others = this.ledger.definitions
      .filter(({ name }) => name !== this.name)
      .map((entry) => ({
        ...entry,
        owned: entry.owned.filter((key) => !this.#taken.has(idOfKey(key))),
        found: entry.found.filter((key) => entry.name !== '' || !this.#mine.has(idOfKey(key))),
      }))
    return ledgerOf([mine, ...others])
  }
}
