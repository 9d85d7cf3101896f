import type { StandardSchemaV1 } from '@standard-schema/spec'
import { KeelsonError, type FieldError } from './errors.js'

/** Turns a Standard Schema's issues into field errors, with paths such as `addresses/0/city`. It keeps their codes. */
export function toFieldErrors(issues: readonly StandardSchemaV1.Issue[], separator = '/'): FieldError[] {
  return issues.map((issue) => ({
    field: (issue.path ?? [])
      .map((segment) => String(typeof segment === 'object' ? segment.key : segment))
      .join(separator),
    validationMessage: issue.message,
    ...('code' in issue && typeof issue.code === 'string' && { code: issue.code }),
  }))
}

/** Joins field errors into one line. */
export function describeFieldErrors(errors: readonly FieldError[]): string {
  return errors
    .map(({ field, validationMessage }) => (field ? `${field}: ${validationMessage}` : validationMessage))
    .join('; ')
}

/** Checks a factory's options against a synchronous schema. Throws `INVALID_OPTIONS`, listing every fault. */
export function checkOptions<Schema extends StandardSchemaV1>(
  subject: string,
  schema: Schema,
  options: unknown,
): StandardSchemaV1.InferOutput<Schema> {
  const result = schema['~standard'].validate(options)
  if (result instanceof Promise) throw new TypeError(`The options schema of ${subject} must be synchronous`)
  if (!result.issues) return result.value
  throw new KeelsonError(`Invalid options for ${subject}: ${describeFieldErrors(toFieldErrors(result.issues, '.'))}`, {
    code: 'INVALID_OPTIONS',
    kind: 'invalid',
    // A program's own mistake is not the fault of the HTTP caller whose request ran into it.
    status: 500,
  })
}
