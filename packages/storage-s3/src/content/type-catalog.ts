import { lookup } from 'mime-types'
import type { TypeDefinition } from './type-definitions.js'

export const unknownType = 'application/octet-stream'

/** A type without its parameters, in lower case. */
export const essenceOf = (contentType: string): string => (contentType.split(';')[0] ?? '').trim().toLowerCase()

const bare = (extension: string): string => extension.replace(/^\./, '').toLowerCase()

/** Looks types up by name, alias, extension and group. */
export class TypeCatalog {
  readonly #definitions: readonly TypeDefinition[]
  readonly #byName = new Map<string, TypeDefinition>()
  readonly #byExtension = new Map<string, string>()

  constructor(definitions: readonly TypeDefinition[]) {
    this.#definitions = definitions
    for (const definition of definitions) {
      for (const name of [definition.type, ...(definition.aliases ?? [])]) this.#byName.set(essenceOf(name), definition)
      for (const extension of definition.extensions) this.#byExtension.set(bare(extension), definition.type)
    }
  }

  canonical(contentType: string): string {
    const essence = essenceOf(contentType)
    return this.#byName.get(essence)?.type.toLowerCase() ?? essence
  }

  groupOf(type: string): string | undefined {
    return this.#byName.get(type)?.group
  }

  /** The types that a list of groups and exact types stands for. */
  expand(accept: readonly string[]): Set<string> {
    const grouped = this.#definitions.filter(({ group }) => group && (accept.includes(group) || accept.includes('all')))
    const names = [...grouped.map(({ type }) => type), ...accept.filter((name) => name.includes('/'))]
    return new Set(names.map((name) => this.canonical(name)))
  }

  /** Only the definitions count here, as the end of a key such as `ann@example.com` is seldom meant as an extension. */
  defined(extension: string | undefined): string | undefined {
    return extension ? this.#byExtension.get(bare(extension)) : undefined
  }

  byExtension(extension: string | undefined): string | undefined {
    if (!extension) return undefined
    const type = this.defined(extension) ?? lookup(extension)
    return type && type !== unknownType ? type : undefined
  }

  /** The standard name for a stored type. Dosaic has one name for several formats, which the extension tells apart. */
  fromStored(text: string | undefined, extension: string | undefined): string {
    const stored = text && normalizeContentType(text)
    if (!stored) return this.byExtension(extension) ?? unknownType
    if (['application/x-compressed', 'application/unknown', 'application/x-bzip2'].includes(stored)) {
      const type = this.defined(extension)
      return type && ['archives', 'media'].includes(this.groupOf(type) ?? '') ? type : stored
    }
    return dosaicNames.includes(stored) ? this.canonical(stored) : stored
  }
}

const dosaicNames = [
  'application/x-gz',
  'application/excel',
  'application/mspowerpoint',
  'application/acad',
  'audio/x-flac',
  'video/3gp',
]

/**
 * The text as one type that is safe in a header, or undefined if it is none. A browser takes the last type of a list, so a
 * comma may stand only in quotes. A parameter that cannot be quoted is dropped.
 */
export function normalizeContentType(text: string): string | undefined {
  const [, essence, rest = ''] = /^([\w!#$&^.+-]+\/[\w!#$&^.+-]+)(\s*;.*)?$/s.exec(text) ?? []
  if (!essence || essence.length > 255) return undefined
  if (text.length <= 255 && /^[ -+\--~]*$/.test(rest)) return text
  if (/,\s*[\w.+-]+\/[\w.+-]/.test(rest)) return undefined
  let type = essence
  for (const [, name, quoted, bare] of rest.slice(0, 1024).matchAll(/;\s*([\w.+-]+)=(?:"([^"]*)"|([^;]*))/g)) {
    const value = quoted ?? bare?.trim() ?? ''
    const parameter = `;${name}=${/^[\w.+-]+$/.test(value) ? value : `"${value}"`}`
    if (/^[ !#-[\]-~]+$/.test(value) && type.length + parameter.length <= 255) type += parameter
  }
  return type
}
