import type { RealmState } from '../keycloak/realm-state.js'
import { difference, isRecord, isSecretField, masked } from '../provisioning/difference.js'

/** Something of the realm that an imported definition does not hold. Applying the definition leaves it as it is. */
export interface Omission {
  /** Such as `client "legacy"`. */
  what: string
  reason: string
}

export interface Importing {
  state: RealmState
  omit: (what: string, reason: string) => void
  /** Whether another named definition owns it. */
  isTheirs: (...key: string[]) => boolean
}

const isEmpty = (value: unknown): boolean =>
  value === undefined ||
  value === null ||
  value === '' ||
  (typeof value === 'object' && Object.keys(value).length === 0)

/** The fields that hold something. */
export const filled = (fields: object): Record<string, unknown> =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => !isEmpty(value)))

/** The fields that differ from those of a new object. Where `stock` says nothing, that is off, zero or empty. */
export function unlike(stock: Readonly<Record<string, unknown>>, fields: object): Record<string, unknown> {
  const entries = Object.entries(fields).flatMap(([key, value]: [string, unknown]): [string, unknown][] => {
    const usual = stock[key]
    if (isRecord(value) && isRecord(usual)) return Object.entries(filled({ [key]: unlike(usual, value) }))
    if (usual !== undefined) return difference({ [key]: value }, stock).length > 0 ? [[key, value]] : []
    return isEmpty(value) || value === false || value === 0 || value === 'not specified' ? [] : [[key, value]]
  })
  return Object.fromEntries(entries)
}

export const except = (fields: object, names: readonly string[]): Record<string, unknown> =>
  Object.fromEntries(Object.entries(fields).filter(([key]) => !names.includes(key)))

export function withoutSecrets({ omit }: Importing, owner: string, fields: object = {}): Record<string, unknown> {
  const entries = Object.entries(fields).filter(([key, value]: [string, unknown]) => {
    const isText = typeof value === 'string' && !/^(true|false|\$\{vault\..*\})?$/.test(value)
    const isSecret = value === masked || (isText && (isSecretField(key) || /secret\.rotated$/.test(key)))
    if (isSecret) omit(`${key} of ${owner}`, 'it is a secret. Add it as ${NAME} to manage it')
    return !isSecret
  })
  return Object.fromEntries(entries)
}
