/** Property names and list indexes, from the root down. */
export type DataPath = readonly PropertyKey[]

/** A number or boolean with the text that it was written as (`007`, `1.10`), for a schema that asks for a string. */
export class Spelled {
  constructor(
    readonly value: number | boolean,
    readonly text: string,
  ) {}
}

export type Scalar = string | number | boolean | null | Spelled

/** Data as it was written, before a schema has said what it means. */
export type Tree = Scalar | Tree[] | Map<string, Tree>

export const maxDepth = 100

export function spelled(value: number | boolean, text: string): Scalar {
  return String(value) === text ? value : new Spelled(value, text)
}

export function textOf(scalar: Scalar): string {
  return scalar instanceof Spelled ? scalar.text : String(scalar)
}

export function isBranch(tree: Tree): tree is Tree[] | Map<string, Tree> {
  return tree instanceof Map || Array.isArray(tree)
}

/** Assigns a property, where `__proto__` is a key like any other. */
export function setOwn(target: Record<string, unknown>, key: string, value: unknown): void {
  if (key !== '__proto__') target[key] = value
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true })
}

export function toPlain(tree: Tree): unknown {
  if (tree instanceof Spelled) return tree.value
  if (Array.isArray(tree)) return tree.map(toPlain)
  if (!(tree instanceof Map)) return tree
  const plain = {}
  for (const [key, child] of tree) setOwn(plain, key, toPlain(child))
  return plain
}

export function sameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase()
}

/** Finds a key as it is spelled, else in any letter case. */
export function getAnyCase<T>(map: ReadonlyMap<string, T>, key: string): T | undefined {
  if (map.has(key)) return map.get(key)
  for (const [candidate, value] of map) if (sameName(candidate, key)) return value
  return undefined
}
