import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec'
import type { Class } from '../declaration/rule-spec.js'
import { awaitRules } from '../engine/async-rules.js'
import { checkValidationOptions, concludeOrThrow, noOptions } from '../engine/execute.js'
import { requirePlan } from '../engine/plan.js'
import type { Run, ValidationOptions } from '../engine/run.js'
import { beginClass } from '../engine/validate.js'
import { toJsonSchema, type JsonSchemaOptions } from './json-schema.js'

/** The properties of a class without its methods: only a model's data is made an instance, and types cannot tell a model. */
export type Data<T> = unknown extends T
  ? unknown
  : { [Key in keyof T as T[Key] extends (...parameters: never[]) => unknown ? never : Key]: T[Key] }

/** A class as a Standard Schema, which can also describe itself as JSON Schema. */
export type ClassSchema<T> = StandardSchemaV1<Data<T>> & StandardJSONSchemaV1<Data<T>>

function toSegments(path: string): (string | number)[] {
  if (path === '') return []
  return path
    .split('/')
    .map((key) => (/^(0|[1-9]\d{0,8})$/.test(key) ? Number(key) : key.replaceAll('~1', '/').replaceAll('~0', '~')))
}

/**
 * A Standard Schema and Standard JSON Schema. For a model, its output is the parsed instance. Each issue has its
 * error's `code` and `arguments`. It answers with a promise only when an async rule has to run.
 */
export function schema<T>(target: Class<T>, options: ValidationOptions = noOptions): ClassSchema<T> {
  checkValidationOptions(options)
  requirePlan(target)
  const toResult = (run: Run): StandardSchemaV1.Result<Data<T>> => {
    const { isValid, errors } = concludeOrThrow(run)
    return isValid
      ? { value: run.output as Data<T> }
      : {
          issues: errors.map(({ path, message, code, arguments: given }) => ({
            message,
            path: toSegments(path),
            code,
            arguments: given,
          })),
        }
  }
  const describe =
    (side: 'input' | 'output') =>
    ({ target: dialect }: StandardJSONSchemaV1.Options): Record<string, unknown> =>
      toJsonSchema(target, {
        target: dialect as JsonSchemaOptions['target'],
        rejectUnknown: options.rejectUnknown,
        side,
      })
  return {
    '~standard': {
      version: 1,
      vendor: 'keelson',
      validate(value) {
        const run = beginClass(requirePlan(target), value, options)
        return run.deferred ? awaitRules(run).then(() => toResult(run)) : toResult(run)
      },
      jsonSchema: { input: describe('input'), output: describe('output') },
    },
  }
}
