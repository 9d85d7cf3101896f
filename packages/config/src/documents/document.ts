import type { StandardSchemaV1 } from '@standard-schema/spec'
import { bindTree } from '../binding/bind-tree.js'
import { DocumentError, type Fault, type Position } from '../text/faults.js'
import { toPlain, type DataPath } from '../values/tree.js'
import { parseSource, readSource, type ParseOptions, type ReadDocumentOptions, type Source } from './source.js'

export type { DocumentFormat, ParseOptions, ReadDocumentOptions } from './source.js'

/** How strictly a document's keys and enum values must match the schema. */
export interface BindOptions {
  /** Default: `fault`. A strict object always refuses unknown keys, and a loose one always keeps them. */
  unknownKeys?: 'fault' | 'ignore'
  /** Default: `any`. With `words`, Watt matches in any letter case and a symbol such as MW does not. With `exact`, neither does. */
  enumCase?: 'any' | 'words' | 'exact'
}

/** There is a `value` whenever the schema accepts the data, even beside faults for unknown keys. */
export interface BindResult<T> {
  value?: T
  faults: Fault[]
}

/** A JSON or YAML document that knows where each of its values is written. */
export interface LocatedDocument {
  readonly file: string
  /** Plain data. It is null for an empty file. */
  readonly data: unknown
  /** Keys match in any letter case. A path that the file lacks gives its nearest parent. */
  locate(path: DataPath, part?: 'key' | 'value'): Position
  /** A fault of your own at `path`, for a {@link DocumentError}. */
  fault(path: DataPath, message: string): Fault
  /** Binds the data to a synchronous schema. Throws one {@link DocumentError} with every fault. */
  bind<Schema extends StandardSchemaV1>(schema: Schema, options?: BindOptions): StandardSchemaV1.InferOutput<Schema>
  /** Like `bind`, but returns the faults, so that they can join those of other files and checks. */
  check<Schema extends StandardSchemaV1>(
    schema: Schema,
    options?: BindOptions,
  ): BindResult<StandardSchemaV1.InferOutput<Schema>>
}

function describePath(path: DataPath): string {
  return path
    .map((segment, index) => (typeof segment === 'number' ? `[${segment}]` : `${index ? '.' : ''}${String(segment)}`))
    .join('')
}

function toDocument({ file, tree, locate }: Source): LocatedDocument {
  let data: unknown
  const check: LocatedDocument['check'] = (schema, { unknownKeys = 'fault', enumCase } = {}) => {
    const { value, problems, strayKeys } = bindTree(tree, schema, { enumCase, quoteValues: true })
    const faults = [...(unknownKeys === 'fault' ? strayKeys : []), ...problems].map(({ path, part, message }) => ({
      ...locate(path, part),
      message: path.length > 0 ? `${describePath(path)}: ${message}` : message,
    }))
    return { value, faults }
  }
  return {
    file,
    get data() {
      return (data ??= toPlain(tree))
    },
    locate,
    fault: (path, message) => ({ ...locate(path), message }),
    check,
    bind(schema, options) {
      const { value, faults } = check(schema, options)
      if (faults.length > 0) throw new DocumentError(faults)
      return value
    },
  }
}

/** Parses YAML, or JSON with comments and trailing commas. Throws a {@link DocumentError} that names line and column. */
export function parseDocument(text: string, options: ParseOptions = {}): LocatedDocument {
  return toDocument(parseSource(text, options))
}

/** Reads a JSON or YAML file as people save it, and keeps the position of each value. */
export async function loadDocument(path: string | URL, options: ReadDocumentOptions = {}): Promise<LocatedDocument> {
  return toDocument(await readSource(path, options))
}

/** Reads a JSON or YAML file as people save it, and resolves to plain data. */
export async function readDocument(path: string | URL, options: ReadDocumentOptions = {}): Promise<unknown> {
  return toPlain((await readSource(path, options)).tree)
}
