import type { ExactRule } from '../declaration/exact-rule.js'
import { appendRules } from '../declaration/registry.js'
import type { Class } from '../declaration/rule-spec.js'
import { createExactRule } from '../declaration/rule.js'
import { misuse } from '../errors.js'

type InstanceOf<Member> = Member extends Class<infer T> ? T : never

/**
 * Stands for one of several models, wherever a model can stand. The property `tag` chooses among them, and each states
 * its own value of it with `v.literal` or `v.enumOf`.
 */
export function union<Member extends Class>(
  tag: keyof InstanceOf<Member> & string,
  members: readonly Member[],
): Class<InstanceOf<Member>> {
  if (!(members?.length > 0) || members.some((member) => typeof member !== 'function'))
    throw misuse('INVALID_RULE', 'A union takes the name of its tag and a list of models')
  class Union {}
  Object.defineProperty(Union, 'name', { value: members.map(({ name }) => name).join('Or') })
  appendRules(Union, undefined, [{ kind: 'model' }, { kind: 'union', tag, members: [...members] }])
  return Union as Class as Class<InstanceOf<Member>>
}

/** {@link union} for a property. The function lets it name models that are declared later. */
export function unionRule<Member extends Class>(
  tag: NoInfer<keyof InstanceOf<Member>> & string,
  members: () => readonly Member[],
): ExactRule<InstanceOf<Member>> {
  if (typeof members !== 'function')
    throw misuse('INVALID_RULE', "v.union takes a function that returns the models: v.union('type', () => [Cat, Dog])")
  let target: Class | undefined
  return createExactRule({ kind: 'nested', target: () => (target ??= union(tag, members())) })
}
