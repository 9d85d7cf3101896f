let canGenerate = true

/** A content security policy, or a flag of Node's, may forbid generated code. */
export function generateOr<T>(generate: () => T, fallback: T): T {
  try {
    if (canGenerate) return generate()
  } catch (error) {
    if ((error as Error).name !== 'EvalError') throw error
    canGenerate = false
  }
  return fallback
}

/** Makes a function from its source. `constant` gives the name by which the source can refer to a value. */
export function generate<T>(write: (constant: (value: unknown) => string) => string): T {
  const constants: unknown[] = []
  const source = write((value) => `c${constants.push(value) - 1}`)
  const names = constants.map((_value, index) => `c${index}`).join(', ')
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- Generating this function is the point.
  const make = new Function('constants', `'use strict'; const [${names}] = constants; return ${source}`)
  return (make as (given: unknown[]) => T)(constants)
}
