import * as z from 'zod'
import { toPascalCase, toSnakeCase } from './names.js'

function identifier(pattern: RegExp, style: string, repair: (text: string) => string, longest: number): z.ZodString {
  const error = ({ input }: { input?: unknown }): string => {
    const repaired = repair(String(input))
    const advice = pattern.test(repaired)
      ? `did you mean "${repaired}"?`
      : 'use ASCII letters and digits, a letter first'
    return `${JSON.stringify(input)} is not ${style}; ${advice}`
  }
  return z.string().regex(pattern, { error }).max(longest, `is too long; use at most ${longest} characters`)
}

// The lengths keep an instrument's name within OpenTelemetry's 255 characters, and a unit within a mapping's 50.
const pascalCase = identifier(/^[A-Z][A-Za-z0-9]*$/, 'PascalCase', toPascalCase, 100)
const snakeCase = (longest: number): z.ZodString =>
  identifier(/^[a-z][a-z0-9]*(_[a-z0-9]+)*$/, 'snake_case', toSnakeCase, longest)
const scope = identifier(/^[a-z0-9]+(_[a-z0-9]+)*$/, 'a lower-case scope', toSnakeCase, 40)
const enumValue = identifier(/^[A-Za-z][A-Za-z0-9_]*$/, 'an identifier', toPascalCase, 50)
const text = z.string().regex(/\S/, 'is empty; write a few words')

const enumDefinition = z.object({
  name: pascalCase.describe('Names the generated type. Unit is required, and MetricProfile lists the profiles'),
  description: z.string().optional(),
  values: z
    .array(
      z.object({
        value: enumValue,
        description: z.string().optional(),
        ucum: z
          .string()
          .regex(/^[!-~]{1,63}$/, 'must be 1 to 63 ASCII characters without spaces, such as "m3/h"')
          .optional()
          .describe("A unit's code for OpenTelemetry, such as m3/h. Common electrical units need none"),
      }),
    )
    .min(1, 'is empty; list at least one value'),
})

export const rootFile = z.object({
  registryPath: text.describe('The folder of the registry files, relative to this file'),
  enums: z.array(enumDefinition),
})

export type EnumDefinition = z.output<typeof enumDefinition>

export interface RegistryFile {
  id: string
  name: string
  description: string
  metrics: {
    name: string
    key: string
    unit: string
    description: string
    scopes?: string[]
    profile?: string
    counter?: boolean
  }[]
}

/** The values that `metrics.json` allows. A list is missing when that file is too faulty to tell. */
export interface Choices {
  units?: readonly string[]
  profiles?: readonly string[]
}

export function registryFile({ units, profiles }: Choices): z.ZodType<RegistryFile> {
  const oneOf = (values?: readonly string[]): z.ZodType<string> => (values?.length ? z.enum(values) : z.string())
  const metric = z.object({
    name: pascalCase.describe('Its name in code, such as ActivePower'),
    key: snakeCase(100).describe('Its name in ids, frames and the search index, such as active_power'),
    unit: oneOf(units).describe('A value of the enum Unit in metrics.json'),
    description: text.describe('What it measures'),
    scopes: z.array(scope).optional().describe('Makes one metric for each, such as sum, l1, l2 and l3'),
    profile: oneOf(profiles).optional().describe('A value of the enum MetricProfile, such as Basic'),
    counter: z.boolean().optional().describe('True if it only rises, or resets to zero'),
  })
  return z.object({
    id: snakeCase(40).describe('The domain: the start of each id, and a property of the frame'),
    name: text.describe('The title of the domain'),
    description: text,
    metrics: z.array(metric).min(1, 'is empty; list at least one metric'),
  })
}

/** The JSON Schemas for editors, by file name. */
export function jsonSchemas(): Record<string, object> {
  const convert = (title: string, schema: z.ZodType): object => {
    const { properties, ...rest } = z.toJSONSchema(schema, { target: 'draft-7' })
    return { title, ...rest, properties: { $schema: { type: 'string' }, ...properties } }
  }
  return {
    'metrics.schema.json': convert('Keelson metrics.json', rootFile),
    'registry.schema.json': convert('Keelson metric registry', registryFile({})),
  }
}
