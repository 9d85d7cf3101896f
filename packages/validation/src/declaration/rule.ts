import { misuse } from '../errors.js'
import { bindValue } from './bind-rules.js'
import { checkDefinition } from './check-definition.js'
import type { ExactRule } from './exact-rule.js'
import { declaredRules, declareRule } from './registry.js'
import type { Class, RuleSpec } from './rule-spec.js'

// Node does not have it yet, and without it TypeScript gives a decorator no way to find its class.
;(Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata')

const specKey = Symbol.for('keelson.validation.rule')

export type MemberContext<This, Value> = (
  | ClassFieldDecoratorContext<This, Value>
  | ClassGetterDecoratorContext<This, Value>
  | ClassAccessorDecoratorContext<This, Value>
) & { name: string; static: false; private: false }

/** A rule as a value, for something of type `T`. */
export interface RuleFor<T> {
  readonly [specKey]: RuleSpec
  /** Only for the compiler. */
  readonly '~accepts'?: (value: T) => void
}

/** A rule is a decorator in both dialects, for a property or class of type `T`, and a value for `defineRules`. */
export interface Rule<T = unknown> extends RuleFor<T> {
  <This, Value extends T | null | undefined>(target: unknown, context: MemberContext<This, Value>): void
  <Key extends string>(
    target: { readonly [Name in NoInfer<Key>]?: T | null },
    key: Key,
    descriptor?: PropertyDescriptor,
  ): void
  (target: Class<T>, context?: ClassDecoratorContext): void
}

function decorateClass(spec: RuleSpec, target: Class, context?: ClassDecoratorContext): void {
  declareRule(target, undefined, spec)
  // Under standard decorators, the class gets its metadata only after its own decorators have run.
  if (context) context.addInitializer(() => checkDefinition(target))
  else checkDefinition(target)
}

function decorateProperty(spec: RuleSpec, owner: object, key: string): void {
  if (spec.kind === 'model') throw misuse('INVALID_RULE', `v.model() goes on a class, and not on its property ${key}`)
  declareRule(owner, key, spec)
  bindValue(declaredRules(owner, key), 'shallow')
}

function decorate(spec: RuleSpec, target: unknown, where: DecoratorContext | string | symbol | undefined): void {
  if (where === undefined || (typeof where === 'object' && where.kind === 'class'))
    return decorateClass(spec, target as Class, where)
  if (typeof where === 'string' && typeof target === 'object' && target)
    return decorateProperty(spec, target.constructor, where)
  const isProperty =
    typeof where === 'object' && ['field', 'getter', 'accessor'].includes(where.kind) && !where.static && !where.private
  if (!isProperty || typeof where.name !== 'string')
    throw misuse('INVALID_RULE', 'A rule goes on a class, or on a public instance property or getter')
  if (!where.metadata)
    throw misuse(
      'INVALID_RULE',
      'The compiler gave the decorator no metadata: use TypeScript 5.2 or later, or defineRules',
    )
  decorateProperty(spec, where.metadata, where.name)
}

export function createRule<T>(spec: RuleSpec): Rule<T> {
  const decorator = (target: unknown, where?: DecoratorContext | string): void => decorate(spec, target, where)
  return Object.assign(decorator, { [specKey]: spec })
}

export function createExactRule<Gives, T = unknown>(spec: RuleSpec): ExactRule<Gives, T> {
  return createRule(spec) as unknown as ExactRule<Gives, T>
}

export function specsOf(rules: readonly RuleFor<never>[]): RuleSpec[] {
  return rules.map((rule) => {
    if (!rule?.[specKey])
      throw misuse('INVALID_RULE', 'A list of rules holds something else. Call each one: v.required(), not v.required')
    return rule[specKey]
  })
}
