import { unionRule } from '../model/union.js'
import { bool } from './bool.js'
import { array, each, nested, object, values } from './collections.js'
import { requiredIf, sameAs, when } from './conditions.js'
import { custom, customAsync, expression } from './custom.js'
import { date } from './date.js'
import { describe, lowerCase, model, nullable, optional, transform, trim, upperCase } from './model.js'
import { int, number } from './numbers.js'
import { any, enumOf, literal, notNull, oneOf, required } from './presence.js'
import { string } from './string.js'

/** The rules. A value of the wrong type fails. Outside a model, null and undefined pass all but `required` and `notNull`. */
export const v = {
  model,
  optional,
  nullable,
  required,
  requiredIf,
  when,
  sameAs,
  notNull,
  any,
  oneOf,
  enumOf,
  literal,
  string,
  int,
  number,
  bool,
  date,
  array,
  object,
  each,
  values,
  nested,
  union: unionRule,
  trim,
  lowerCase,
  upperCase,
  transform,
  describe,
  expression,
  custom,
  customAsync,
}
