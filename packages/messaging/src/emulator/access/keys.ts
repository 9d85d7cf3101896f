import type { Namespace } from '../broker/namespace.js'
import { isWithin } from '../broker/paths.js'
import { Refusal } from '../refusal.js'
import { readToken } from './tokens.js'

export const rights = ['Send', 'Listen', 'Manage'] as const

/** `Manage` includes the other two. */
export type AccessRight = (typeof rights)[number]

export const rootKeyName = 'RootManageSharedAccessKey'
/** The value of every key of the namespace, as in Microsoft's emulator. */
export const keyValue = 'SAS_KEY_VALUE'

export interface Grant {
  expiresAt: number
  allows(right: AccessRight): boolean
}

interface Key {
  rights: readonly string[]
  secrets: readonly string[]
}

const unauthorized = (message: string): Refusal => new Refusal('unauthorized', message)

/** The namespace's shared access keys. Until one is set, nothing is checked. */
export class Keys {
  readonly #rights = new Map<string, readonly AccessRight[]>()
  readonly #namespace: Namespace

  constructor(namespace: Namespace) {
    this.#namespace = namespace
  }

  get areChecked(): boolean {
    return this.#rights.size > 0
  }

  set(name: string, granted: readonly AccessRight[]): void {
    this.#rights.set(name.toLowerCase(), granted)
  }

  has(name: string): boolean {
    return this.#find(name, '').length > 0
  }

  clear(): void {
    this.#rights.clear()
  }

  /** What a token allows at a path. Throws if it is not good there at all. */
  verify(text: string, path: string): Grant {
    const token = readToken(text)
    if (!token)
      throw unauthorized('MalformedToken: The token is neither a shared access signature nor a JWT with sub and exp.')
    const { keyName, scope, expiresAt } = token
    const key = this.#find(keyName, path).find(({ secrets }) =>
      secrets.some((each) => token.isSignedWith?.(each) ?? true),
    )
    if (!key) throw unauthorized('InvalidSignature: The token has an invalid signature.')
    if (expiresAt <= Date.now()) {
      throw unauthorized(`ExpiredToken: The token is expired. Expiration time: '${new Date(expiresAt).toISOString()}'.`)
    }
    if (!isWithin(path, scope)) throw unauthorized(`InvalidAudience: The token is for '${scope}', not for '${path}'.`)
    return { expiresAt, allows: (right) => key.rights.includes(right) || key.rights.includes('Manage') }
  }

  /** The keys of this name: the namespace's, and those of the queue or topic that the path lies in. */
  #find(name: string, path: string): Key[] {
    const lower = name.toLowerCase()
    const granted = this.#rights.get(lower) ?? (lower === rootKeyName.toLowerCase() ? rights : undefined)
    const entity = this.#namespace.find(path.replace(/\/(subscriptions(\/|$)|\$).*/i, ''))
    const own = (entity?.settings.AuthorizationRules ?? [])
      .filter(({ KeyName }) => KeyName.toLowerCase() === lower)
      .map(({ Rights, PrimaryKey, SecondaryKey }) => ({ rights: Rights, secrets: [PrimaryKey, SecondaryKey] }))
    return granted ? [{ rights: granted, secrets: [keyValue] }, ...own] : own
  }
}
