/**
 * The part of zod with which Keelson's packages check their own options. It is for those packages alone: your schemas
 * take zod itself.
 *
 * The build copies it into one file, which loads in a tenth of the time that zod's hundred modules take. No package's
 * public types may mention it, since core does not install zod.
 *
 * @module
 * @internal
 */
export {
  array,
  bigint,
  boolean,
  coerce,
  custom,
  date,
  discriminatedUnion,
  enum,
  guid,
  instanceof,
  int,
  iso,
  literal,
  looseObject,
  number,
  object,
  preprocess,
  record,
  strictObject,
  string,
  stringbool,
  tuple,
  union,
  unknown,
  url,
} from 'zod'
export type { input, output, ZodDefault, ZodNumber, ZodObject, ZodOptional, ZodString, ZodType } from 'zod'
