import * as z from '@keelson/core/zod'
import type { Schema } from '../model/entities/entities.js'
import type { WireMessage } from '../model/messages/codec.js'
import { parseJson, stringifyJson } from '../model/messages/exact-json.js'
import { changeKeyCase } from './key-case.js'
import { readText } from './read-text.js'

/** How another stack spells JSON: the case of its keys, and integers too large for a JavaScript number. */
export interface JsonOptions {
  /** Members are PascalCase on the wire, and as the schema spells them in the program. Default `false`, but for NServiceBus. */
  pascalCase?: boolean
  /** For a body whose schema cannot describe itself as JSON Schema: the members whose keys are data, and keep their case. */
  dictionaries?: readonly string[]
  /** What an integer beyond 2^53 becomes. Default `refuse`: the message is poison if its digits would change. */
  largeIntegers?: 'refuse' | 'bigint' | 'string' | 'round'
}

export const jsonOptionsSchema = z.strictObject({
  pascalCase: z.boolean().optional(),
  dictionaries: z.array(z.string()).optional(),
  largeIntegers: z.enum(['refuse', 'bigint', 'string', 'round']).optional(),
})

/** The JSON that the presets have in common. */
export class JsonFormat {
  readonly #options: JsonOptions

  constructor(options: JsonOptions) {
    this.#options = options
  }

  /** An empty body is `undefined`. */
  parse(message: Pick<WireMessage, 'bytes' | 'contentType'>): unknown {
    const text = readText(message, true)
    return text === '' ? undefined : parseJson(text, this.#options.largeIntegers)
  }

  write(value: unknown): Buffer {
    return value === undefined ? Buffer.alloc(0) : Buffer.from(stringifyJson(value))
  }

  fromWire(value: unknown, schema: Schema | undefined): unknown {
    const { pascalCase, dictionaries = [] } = this.#options
    return pascalCase ? changeKeyCase(value, 'toCamel', schema, dictionaries) : value
  }

  toWire(value: unknown, schema: Schema | undefined): unknown {
    const { pascalCase, dictionaries = [] } = this.#options
    return pascalCase ? changeKeyCase(value, 'toPascal', schema, dictionaries) : value
  }
}

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const textOf = (value: unknown): string | undefined =>
  typeof value === 'string' && value !== '' ? value : undefined
