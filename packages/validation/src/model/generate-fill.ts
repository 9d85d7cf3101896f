import { generate } from '../engine/generate.js'
import { escapeKey } from '../engine/run.js'
import { toExactInstant } from '../rules/instant.js'
import type { Field, ModelDescription } from './describe-model.js'
import { fillField, parseInside, type Fill } from './parse-value.js'

function writeField(field: Field, constant: (value: unknown) => string): string {
  const { key, value: plan, hasDefault } = field
  const name = JSON.stringify(key)
  const general = `${constant(fillField)}(${constant(field)}, value, instance, run)`
  if (plan.transforms.length > 0) return `value = data[${name}]; ${general}`
  const isOfType =
    plan.type === 'date'
      ? `!Number.isNaN(time = ${constant(toExactInstant)}(value))`
      : `${constant(plan.isOfType)}(value)`
  const checks = plan.checks.map(
    (rule) =>
      `if (!${constant(rule.test)}(value, run)) { run.fail(${constant(rule)}, ${JSON.stringify(escapeKey(key))}); if (run.options.bail) break checks }`,
  )
  const inside = `run.path.push(${name}); value = ${constant(parseInside)}(${constant(plan)}, value, run); run.path.pop()`
  return `value = data[${name}]
    if (${isOfType}) {
      ${plan.type === 'date' ? 'value = new Date(time)' : ''}
      checks: { ${checks.join('\n')}\n${plan.items || plan.target ? inside : ''} }
      instance[${name}] = value
    } else ${plan.isOptional || hasDefault ? 'if (value !== undefined)' : ''} ${general}`
}

/**
 * Does what `interpretFill` does, in straight code for each value that is present and of its type, so that V8 can inline
 * the tests. All else goes the general way. The only text of the user's in the code is property names, as JSON strings.
 */
export function generateFill({ create, fields }: ModelDescription): Fill {
  return generate(
    (constant) => `(data, run) => {
      const instance = new ${constant(create)}()
      let value, time
      ${fields.map((field) => writeField(field, constant)).join('\n')}
      return instance
    }`,
  )
}
