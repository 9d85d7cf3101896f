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

export interface FieldChange {
  field: string
  /** A secret is `(hidden)` on both sides. */
  from: unknown
  to: unknown
}

export interface Change {
  action: 'create' | 'update' | 'delete'
  kind: ChangeKind
  /** With what it belongs to, as in `orders-api: orders-read`. */
  name: string
  /** What an update alters. */
  fields: FieldChange[]
}

export interface RealmPlan {
  realm: string
  changes: Change[]
}

const signs = { create: '+', update: '~', delete: '-' }

function show(value: unknown): string {
  const text = value === undefined ? '(not set)' : value === '(hidden)' ? value : JSON.stringify(value)
  return text.length > 300 ? `${text.slice(0, 300)}…` : text
}

export const formatChange = ({ action, kind, name }: Change): string => `${signs[action]} ${kind} ${name}`

/** One line for each change, and one under it for each field. */
export function formatPlan({ realm, changes }: RealmPlan): string {
  if (changes.length === 0) return `The realm "${realm}" matches its definition.`
  return changes
    .flatMap((change) => [
      formatChange(change),
      ...change.fields.map(({ field, from, to }) => `    ${field}: ${show(from)} -> ${show(to)}`),
    ])
    .join('\n')
}
