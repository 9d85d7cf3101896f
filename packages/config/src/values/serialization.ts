import { KeelsonError, messageOf } from '@keelson/core'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { Document, Scalar, visit } from 'yaml'
import { parseDocument, type DocumentFormat } from '../documents/document.js'

/** The format to write or read. */
export interface SerializationOptions {
  /** Default: `json`. */
  format?: DocumentFormat
}

/** Keeps what `JSON.stringify` would silently turn into `{}` or `null`. */
function replacer(key: string, value: unknown): unknown {
  if (value instanceof Map) return Object.fromEntries(value)
  if (value instanceof Set) return [...value]
  if (typeof value === 'bigint') return String(value)
  if (typeof value === 'number' && !Number.isFinite(value)) throw new RangeError(`"${key}" is ${value}`)
  return value
}

function toJson(value: unknown): string {
  try {
    return JSON.stringify(value, replacer) ?? 'null'
  } catch (cause) {
    throw new KeelsonError(`Could not serialize the value: ${messageOf(cause)}`, {
      code: 'CONFIG_NOT_SERIALIZABLE',
      kind: 'internal',
      cause,
    })
  }
}

/** Writes the same data in either format. `toJSON` customises a type; a cycle, NaN or Infinity throws. */
export function serialize(value: unknown, { format = 'json' }: SerializationOptions = {}): string {
  const json = toJson(value)
  if (format === 'json') return json
  // Quotes `no` and `on` too, which a YAML 1.1 reader would take for booleans.
  const document = new Document(JSON.parse(json), { compat: 'yaml-1.1' })
  visit(document, {
    Scalar(_, node) {
      // Unquoted, this key would be read back as a merge.
      if (node.value === '<<') node.type = Scalar.QUOTE_DOUBLE
    },
  })
  return document.toString({ lineWidth: 0, blockQuote: false, doubleQuotedAsJSON: true })
}

/**
 * Parses text and binds it to a schema. Keys, enum values and a union's `kind` match in any letter case, and unknown
 * keys are left to the schema. Throws one `DocumentError` with every fault.
 */
export function deserialize<Schema extends StandardSchemaV1>(
  text: string,
  schema: Schema,
  { format = 'json' }: SerializationOptions = {},
): StandardSchemaV1.InferOutput<Schema> {
  return parseDocument(text, { format }).bind(schema, { unknownKeys: 'ignore' })
}
