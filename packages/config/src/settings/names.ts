import type { Shape } from '../binding/shapes.js'
import { sameName } from '../values/tree.js'

/** A name without what a variable cannot spell, or spells otherwise: `MAX_POOL_SIZE` is `maxPoolSize` and `max-pool-size`. */
export const squash = (name: string): string => name.replace(/(?<=[^-_.])[-_.](?=[^-_.])/g, '').toLowerCase()

export const keysOf = (shapes: readonly Shape[]): string[] =>
  shapes.flatMap(({ properties }) => [...(properties?.keys() ?? [])])

/** The one of `known` that `name` stands for. */
export function findName(known: readonly string[], name: string, isLoose = true): string | undefined {
  const exact = known.find((candidate) => candidate === name) ?? known.find((candidate) => sameName(candidate, name))
  return exact ?? (isLoose ? known.find((candidate) => squash(candidate) === squash(name)) : undefined)
}

export interface Naming {
  /** With its underscore, or empty. */
  prefix: string
  /** By key. */
  variables: Readonly<Record<string, string>>
}

/** The variable that sets a key. */
export function variableFor(key: string, { prefix, variables }: Naming): string {
  const own = Object.entries(variables).find(([candidate]) => sameName(candidate, key))
  return own?.[1] ?? prefix + key.replaceAll(':', '__').replace(/[-.]/g, '_').toUpperCase()
}
