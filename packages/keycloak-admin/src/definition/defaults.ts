import { isDeepStrictEqual } from 'node:util'
import { isRecord } from '../provisioning/difference.js'
import type { RealmDefinition } from './schema.js'

/** The fields whose default would overwrite something on an object that exists. */
const tracked = new Set(
  (
    'enabled redirectUris postLogoutRedirectUris webOrigins directAccessGrants remoteResourceManagement ' +
    'multivalued view edit requiredFor providerId trustEmail vendor editMode enforcementMode decisionStrategy logic uris scopes'
  ).split(' '),
)

type Visit = (holder: object, key: string, value: unknown, path: string, written: unknown) => void

/** An item is found by its name, so that a program may reorder a list. */
function walk(value: unknown, written: unknown, path: string, visit: Visit): void {
  if (Array.isArray(value)) {
    value.forEach((item: unknown, index) => {
      if (!isRecord(item)) return
      const name = JSON.stringify(item.clientId ?? item.alias ?? item.name ?? index)
      walk(item, Array.isArray(written) ? written[index] : undefined, `${path}[${name}]`, visit)
    })
  } else if (isRecord(value)) {
    for (const [key, child] of Object.entries(value)) {
      const given = isRecord(written) ? written[key] : undefined
      if (tracked.has(key)) visit(value, key, child, `${path}.${key}`, given)
      walk(child, given, `${path}.${key}`, visit)
    }
  }
}

/** Notes which values were filled in. The note is plain data, so it survives a copy of the definition. */
export function noteDefaults(definition: RealmDefinition, written: unknown): RealmDefinition {
  const defaulted = { ...definition.defaulted }
  walk(definition, written, '', (_holder, _key, value, path, given) => {
    if (given === undefined && value !== undefined) defaulted[path] = structuredClone(value)
  })
  return { ...definition, defaulted }
}

/** Gives a part of a definition without the fields that its author left out. */
export type AsWritten = <Part extends object>(part: Part) => Partial<Part>

export function asWrittenIn(definition: RealmDefinition): AsWritten {
  const filled = new Map<object, string[]>()
  walk(definition, undefined, '', (holder, key, value, path) => {
    if (isDeepStrictEqual(definition.defaulted?.[path], value)) filled.set(holder, [...(filled.get(holder) ?? []), key])
  })
  return <Part extends object>(part: Part) =>
    Object.fromEntries(Object.entries(part).filter(([key]) => !filled.get(part)?.includes(key))) as Partial<Part>
}
