import { toFieldErrors, ValidationError, type FieldError } from '@keelson/core'
import * as z from 'zod'
import { adminError } from '../errors.js'
import { emailSchema } from './addresses.js'
import { standardFields, type ClientRules } from './options.js'

const personName = z.string().trim().min(1).max(255)

const standardSchema = z
  .object({
    email: emailSchema,
    password: z.string().min(1).max(1_024),
    firstName: personName,
    lastName: personName,
    invitation: z.string().max(4_096).default(''),
    captcha: z.string().max(16_384).default(''),
  })
  // Left to the realm's policy, this would be said of new addresses only.
  .refine(({ email, password }) => !password.toLowerCase().includes(email), {
    path: ['password'],
    error: 'must not contain the email address',
  })

export type Applicant = z.output<typeof standardSchema> & { attributes: Record<string, string[]> }

export const invalidRegistration = (errors: readonly FieldError[]): ValidationError =>
  new ValidationError('The registration is not valid', errors)

function toValues(field: string, value: unknown): string[] {
  if (value === undefined || value === null || value === '') return []
  if (Array.isArray(value)) return value.flatMap((item) => toValues(field, item))
  if (value instanceof Date) return [value.toISOString()]
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return [String(value)]
  throw adminError(
    'MISCONFIGURED',
    `The field "${field}" cannot be an attribute. Have its schema give text, a number or a list of those`,
  )
}

/** Takes from a caller's input only what the client declares. Throws a `ValidationError` with every bad field. */
export async function readApplicant(
  { fields, attributeFields, attributes }: ClientRules,
  input: unknown,
): Promise<Applicant> {
  const standard = standardSchema.safeParse(input)
  const own = Object.fromEntries(
    Object.entries(Object(input) as object).filter(([key]) => !standardFields.includes(key)),
  )
  const result = (await fields?.['~standard'].validate(own)) ?? { value: {} }
  if (!standard.success || result.issues) {
    throw invalidRegistration(toFieldErrors([...(standard.error?.issues ?? []), ...(result.issues ?? [])]))
  }
  const given = new Map(Object.entries(Object(result.value) as object))
  const entries = [
    ...attributeFields.map((field): [string, unknown] => [field, given.get(field)]),
    ...Object.entries(attributes),
  ]
  return {
    ...standard.data,
    attributes: Object.fromEntries(entries.map(([field, value]) => [field, toValues(field, value)])),
  }
}
