import { misuse } from '../errors.js'
import { declareRule } from './registry.js'
import type { Class, RuleSpec } from './rule-spec.js'

// Node does not have it yet, and without it TypeScript gives a decorator no way to find its class.
;(Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata')

const specKey = Symbol('rule')

type MemberContext<This, Value> = (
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

function decorate(spec: RuleSpec, target: unknown, where: DecoratorContext | string | symbol | undefined): void {
  const isOnClass = where === undefined || (typeof where === 'object' && where.kind === 'class')
  if (isOnClass) return declareRule(target as object, undefined, spec)
  if (typeof where === 'string' && typeof target === 'object' && target)
    return declareRule(target.constructor, where, spec)
  const isProperty =
    typeof where === 'object' &&
    where.kind !== 'class' &&
    ['field', 'getter', 'accessor'].includes(where.kind) &&
    !where.static &&
    !where.private
  if (!isProperty || typeof where.name !== 'string')
    throw misuse('INVALID_RULE', 'A rule goes on a class, or on a public instance property or getter')
  if (!where.metadata)
    throw misuse(
      'INVALID_RULE',
      'The compiler gave the decorator no metadata: use TypeScript 5.2 or later, or defineRules',
    )
  declareRule(where.metadata, where.name, spec)
}

export function createRule<T>(spec: RuleSpec): Rule<T> {
  const decorator = (target: unknown, where?: DecoratorContext | string): void => decorate(spec, target, where)
  return Object.assign(decorator, { [specKey]: spec })
}

export function specsOf(rules: readonly RuleFor<never>[]): RuleSpec[] {
  return rules.map((rule) => {
    if (!rule?.[specKey])
      throw misuse('INVALID_RULE', 'A list of rules holds something else. Call each one: v.required(), not v.required')
    return rule[specKey]
  })
}
