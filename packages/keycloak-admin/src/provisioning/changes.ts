/** The kinds of object that a plan can change. */
export type ChangeKind =
  | 'realm'
  | 'client'
  | 'client mapper'
  | 'role'
  | 'group'
  | 'role grant'
  | 'authorization settings'
  | 'resource'
  | 'scope'
  | 'policy'
  | 'permission'
  | 'user attribute'
  | 'flow'
  | 'identity provider'
  | 'identity provider mapper'
  | 'ldap'
  | 'ldap mapper'
  | 'user'
  | 'membership'
  | 'client scope'
  | 'client scope mapper'
  | 'default group'
  | 'required action'

/** A field's value in the realm, and the value that it will have. */
export interface FieldChange {
  field: string
  /** A secret is `(hidden)` on both sides. */
  from: unknown
  to: unknown
}

/** One object that applying a plan creates, updates or deletes, with each field that differs. */
export interface Change {
  action: 'create' | 'update' | 'delete'
  kind: ChangeKind
  /** With what it belongs to, as in `orders-api: orders-read`. */
  name: string
  /** What an update alters. */
  fields: FieldChange[]
  /** What would be lost with it, such as `3 members`. Such a change needs `allowDataLoss`. */
  loses?: string[]
}

/** A difference between the realm and its definition that `apply` leaves as it is. */
export interface Drift {
  kind: ChangeKind
  name: string
  reason: string
}

/** What applying a definition would change in a realm. No changes means that the two agree. */
export interface RealmPlan {
  realm: string
  changes: Change[]
  /** Absent when there is none. */
  drift?: Drift[]
}

const signs = { create: '+', update: '~', delete: '-' }

export function show(value: unknown): string {
  const text = value === undefined ? '(not set)' : value === '(hidden)' ? value : JSON.stringify(value)
  return text.length > 2_000 ? `${text.slice(0, 2_000)}…` : text
}

export const formatChange = ({ action, kind, name }: Change): string => `${signs[action]} ${kind} ${name}`

export const formatDrift = ({ kind, name, reason }: Drift): string => `! ${kind} ${name} (${reason})`

/** One line for each change, one under it for each field and for what it loses, and then one for each drift. */
export function formatPlan({ realm, changes, drift = [] }: RealmPlan): string {
  if (changes.length + drift.length === 0) return `The realm "${realm}" matches its definition.`
  const lines = changes.flatMap((change) => [
    formatChange(change),
    ...change.fields.map(({ field, from, to }) => `    ${field}: ${show(from)} -> ${show(to)}`),
    ...(change.loses ? [`    loses ${change.loses.join(', ')}`] : []),
  ])
  return [...lines, ...drift.map(formatDrift)].join('\n')
}
