import { bool } from './bool.js'
import { array, each, nested, object, values } from './collections.js'
import { custom, customAsync, expression } from './custom.js'
import { date } from './date.js'
import { int, number } from './numbers.js'
import { any, notNull, oneOf, required } from './presence.js'
import { string } from './string.js'

/** The rules. Null and undefined pass all but `required` and `notNull`, and a value of the wrong type fails. */
export const v = {
  required,
  notNull,
  any,
  oneOf,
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
  expression,
  custom,
  customAsync,
}
