import type { FieldError } from '@keelson/core/portable'
import { checkOptionNames, invalidOptions } from '../options.js'
import { stopWhenEnough } from './async-rules.js'
import { Run, type RuleError, type ValidationOptions } from './run.js'

/** The verdict on some data. `isValid` is true exactly when `errors` is empty. */
export interface ValidationResult {
  isValid: boolean
  /** In the order of the source. */
  errors: RuleError[]
}

export const noOptions: ValidationOptions = {}

const optionNames = [
  'bail',
  'rejectUnknown',
  'fromText',
  'formatMessage',
  'now',
  'services',
  'signal',
  'maxDepth',
  'maxErrors',
]

export function checkValidationOptions(options: ValidationOptions): void {
  checkOptionNames('validation', options, optionNames)
  const { maxDepth = 1, maxErrors = 1 } = options
  if (!(maxDepth >= 1 && maxDepth <= 500 && maxErrors >= 1))
    throw invalidOptions('maxDepth must be from 1 to 500, and maxErrors at least 1')
}

/** Does all that needs no waiting. */
export function begin(options: ValidationOptions, walk: (run: Run) => void): Run {
  if (options !== noOptions) checkValidationOptions(options)
  options.signal?.throwIfAborted()
  const run = new Run(options)
  try {
    walk(run)
  } catch (error) {
    stopWhenEnough(error)
  }
  return run
}

export function conclude({ errors, options: { maxErrors = 100, formatMessage } }: Run): ValidationResult {
  if (errors.length > maxErrors) {
    const message = `There are more than ${maxErrors} errors, and the rest are not listed`
    errors.splice(maxErrors, Infinity, {
      path: '',
      code: 'Limit.Errors',
      message,
      validator: 'Errors',
      arguments: { maxErrors },
    })
  }
  if (formatMessage) for (const error of errors) error.message = formatMessage(error) ?? error.message
  return { isValid: errors.length === 0, errors }
}

/** For where a result blames the sender: when all that is wrong is that an async rule threw, that error is thrown on. */
export function concludeOrThrow(run: Run): ValidationResult {
  if (run.asyncFault && run.errors.every(({ code }) => code === 'InternalError')) throw run.asyncFault.cause
  return conclude(run)
}

export const toFieldErrors = (errors: readonly RuleError[]): FieldError[] =>
  errors.map(({ path, message, code }) => ({ field: path, validationMessage: message, code }))
