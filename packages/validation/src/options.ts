import { didYouMean, KeelsonError } from '@keelson/core/portable'

/** What class-validator's options are called here. */
const hints = new Map([
  ['each', 'wrap the rule in v.each'],
  ['whitelist', 'a model always drops unknown keys'],
  ['forbidNonWhitelisted', 'use rejectUnknown'],
  ['stopAtFirstError', 'use bail'],
  ['transform', 'use fromText'],
])

export const invalidOptions = (message: string): KeelsonError =>
  new KeelsonError(message, { code: 'INVALID_OPTIONS', kind: 'internal' })

/** An option that is ignored is a check that its user believes in and does not have. */
export function checkOptionNames(subject: string, options: unknown, known: readonly string[]): void {
  if (options === undefined) return
  if (typeof options !== 'object' || options === null || Array.isArray(options))
    throw invalidOptions(`The options of ${subject} must be an object, but are ${JSON.stringify(options)}`)
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue
    const hint = hints.has(name) ? `; ${hints.get(name)}` : didYouMean(name, known)
    throw invalidOptions(`The option "${name}" of ${subject} is unknown${hint}`)
  }
}
