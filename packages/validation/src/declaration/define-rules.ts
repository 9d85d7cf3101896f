import { checkDefinition } from './check-definition.js'
import { appendRules } from './registry.js'
import type { Class } from './rule-spec.js'
import { specsOf, type RuleFor } from './rule.js'

/** The rules of each property, for `defineRules`. A rule that does not fit the property's type fails to compile. */
export type PropertyRules<T> = {
  readonly [Key in keyof T & string]?: readonly (RuleFor<NonNullable<T[Key]>> & {
    readonly '~gives'?: readonly [T[Key]]
  })[]
}

/** Adds rules to a class without decorator syntax. `classRules` are given the whole object. */
export function defineRules<T>(
  target: Class<T>,
  properties: PropertyRules<NoInfer<T>>,
  classRules: readonly RuleFor<NoInfer<T>>[] = [],
): void {
  for (const [key, rules = []] of Object.entries<readonly RuleFor<never>[] | undefined>(properties))
    appendRules(target, key, specsOf(rules))
  appendRules(target, undefined, specsOf(classRules))
  checkDefinition(target)
}
