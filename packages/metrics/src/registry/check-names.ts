import type { DataPath, Fault, LocatedDocument } from '@keelson/config'
import { nearestName } from '@keelson/core'
import { fieldOf } from '../catalog/metric-id.js'
import { domainExports, fixedExports, toPascalCase } from './names.js'
import type { RegistryOutline, RootOutline } from './outlines.js'

export interface Outlined<Outline> {
  document: LocatedDocument
  outline: Outline
}

/** Every object inherits it, so a frame would seem to hold it. No other inherited name is snake_case. */
const inherited = 'constructor'
const reservedDomains = ['timestamp', 'asset', inherited]

/** Gives a function that claims a name, and reports each claim after the first. */
function uniqueNames(
  document: LocatedDocument,
  faults: Fault[],
  label: string,
  advice: string,
): (name: string | undefined, path: DataPath) => boolean {
  const claimed = new Map<string, DataPath>()
  return (name, path) => {
    if (name === undefined) return false
    const first = claimed.get(name)
    if (first) {
      const { line } = document.locate(first)
      faults.push(document.fault(path, `the ${label} "${name}" is already used on line ${line}; ${advice}`))
    } else claimed.set(name, path)
    return !first
  }
}

export function checkEnums(
  { document, outline: { enums } }: Outlined<RootOutline>,
  domains: readonly string[],
): Fault[] {
  if (!enums) return []
  const faults: Fault[] = []
  const taken = new Set([...fixedExports, ...domains.flatMap((id) => Object.values(domainExports(id)))])
  const claimName = uniqueNames(document, faults, 'enum name', 'merge the two, or rename one')
  for (const [index, { name, values = [] }] of enums.entries()) {
    const path = ['enums', index, 'name']
    claimName(name, path)
    if (name && taken.has(name))
      faults.push(document.fault(path, `the generated code has its own "${name}"; rename this enum`))
    const claimValue = uniqueNames(document, faults, 'value', 'remove or rename one')
    // Each profile has a page, and some file systems ignore letter case.
    const spell = (value?: string): string | undefined => (name === 'MetricProfile' ? value?.toLowerCase() : value)
    values.forEach(({ value }, place) => claimValue(spell(value), ['enums', index, 'values', place, 'value']))
  }
  const names = enums.flatMap(({ name }) => name ?? [])
  if (!names.includes('Unit')) {
    const nearest = nearestName('Unit', names)
    const advice = nearest ? `; is "${nearest}" meant to be it?` : '; add one that lists the units'
    faults.push(document.fault(['enums'], `there is no enum named "Unit"${advice}`))
  }
  return faults
}

export function checkMetrics({ document, outline: { metrics = [] } }: Outlined<RegistryOutline>): Fault[] {
  const faults: Fault[] = []
  const claimName = uniqueNames(document, faults, 'name', 'rename one')
  const claimKey = uniqueNames(document, faults, 'key', 'rename one, or list all its scopes in one entry')
  const claimField = uniqueNames(
    document,
    faults,
    'field',
    'a scoped field is named key_scope, so rename a key or scope',
  )
  for (const [index, { name, key, scopes = [] }] of metrics.entries()) {
    const at = (...rest: DataPath): DataPath => ['metrics', index, ...rest]
    claimName(name, at('name'))
    const ownKey = claimKey(key, at('key')) ? key : undefined
    if (scopes.length === 0) {
      claimField(ownKey, at('key'))
      if (key === inherited) faults.push(document.fault(at('key'), `the key "${key}" is reserved; choose another`))
    }
    const claimScope = uniqueNames(document, faults, 'scope', 'remove one')
    for (const [place, scope] of scopes.entries()) {
      if (claimScope(scope, at('scopes', place)) && ownKey) claimField(fieldOf(ownKey, scope), at('scopes', place))
    }
  }
  return faults
}

export function checkDomains(registries: readonly Outlined<RegistryOutline>[]): Fault[] {
  const faults: Fault[] = []
  const claimed = new Map<string, { id: string; file: string }>()
  for (const { document, outline } of registries) {
    const { id } = outline
    if (id === undefined) continue
    const report = (message: string): void => void faults.push(document.fault(['id'], message))
    const codeName = toPascalCase(id)
    const first = claimed.get(codeName)
    if (reservedDomains.includes(id)) report(`every frame has its own "${id}"; choose another id`)
    else if (!first) claimed.set(codeName, { id, file: document.file })
    else if (first.id === id)
      report(`the domain "${id}" is already defined in ${first.file}; merge the files, or rename one`)
    else report(`"${id}" and "${first.id}" of ${first.file} would both be ${codeName} in code; rename one`)
  }
  return faults
}
