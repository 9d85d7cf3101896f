import type { MemberContext, RuleFor } from './rule.js'

/** Resolves to something that no key or context is, and that explains itself in the compiler's message. */
type Holds<Value, Gives> = [Gives] extends [Value] ? unknown : { 'the type of the property must allow': Gives }

/** A rule that lets in values of type `Gives`, and so compiles only on a property whose type allows them. */
export interface ExactRule<Gives, T = unknown> extends RuleFor<T> {
  /** Only for the compiler. */
  readonly '~gives': readonly [Gives]
  <This, Value extends T | null | undefined>(
    target: unknown,
    context: MemberContext<This, Value> & NoInfer<Holds<Value, Gives>>,
  ): void
  <Target extends { readonly [Name in Key]?: T | null }, Key extends string>(
    target: Target,
    key: Key & NoInfer<Holds<Target[Key], Gives>>,
    descriptor?: PropertyDescriptor,
  ): void
}
