// The same rules in each library's own idiom. Each function returns the number of errors.
import 'reflect-metadata'
import { Ajv } from 'ajv'
import addFormats from 'ajv-formats'
import { plainToInstance, Type } from 'class-transformer'
import * as cv from 'class-validator'
import * as valibot from 'valibot'
import { z } from 'zod'
import type { valid } from './request.js'

const letters = /^[a-zA-Z]+$/
const isInPeriod = (text: string): boolean => text >= '1900-01-01' && text <= '2010-01-01'

function isAdult(date: string | Date): boolean {
  const [born, now] = [typeof date === 'string' ? new Date(date) : date, new Date()]
  const age =
    now.getUTCFullYear() -
    born.getUTCFullYear() -
    ((now.getUTCMonth() - born.getUTCMonth() || now.getUTCDate() - born.getUTCDate()) < 0 ? 1 : 0)
  return age >= 18 && age <= 100
}

class Address {}
class User {}
const decorate = (target: { prototype: object }, rules: Record<string, PropertyDecorator[]>): void =>
  Object.entries(rules).forEach(([key, list]) => list.forEach((rule) => rule(target.prototype, key)))
const satisfies = (name: string, validate: (text: string) => boolean): PropertyDecorator =>
  cv.ValidateBy({ name, validator: { validate } })
decorate(Address, { city: [cv.IsNotEmpty(), cv.MinLength(2)] })
decorate(User, {
  id: [cv.IsNotEmpty()],
  firstname: [cv.IsNotEmpty(), cv.MinLength(2), cv.MaxLength(50)],
  lastname: [cv.IsNotEmpty(), cv.Matches(letters)],
  email: [cv.IsOptional(), cv.IsEmail()],
  profileUrl: [cv.IsOptional(), cv.IsUrl()],
  age: [cv.IsOptional(), cv.IsInt(), cv.Min(18), cv.Max(120)],
  birthdate: [cv.IsOptional(), cv.IsISO8601({ strict: true }), satisfies('period', isInPeriod)],
  birthdateByAge: [cv.IsOptional(), cv.IsISO8601({ strict: true }), satisfies('age', isAdult)],
  acceptsTerms: [cv.IsOptional(), cv.Equals(true)],
  addresses: [cv.ArrayMinSize(1), cv.ArrayMaxSize(5), cv.ValidateNested({ each: true }), Type(() => Address)],
})

const byZod = z.object({
  id: z.string().min(1),
  firstname: z.string().min(2).max(50),
  lastname: z.string().regex(letters),
  email: z.email().nullish(),
  profileUrl: z.url().nullish(),
  age: z.int().min(18).max(120).nullish(),
  birthdate: z.iso.date().refine(isInPeriod).nullish(),
  birthdateByAge: z.iso.date().refine(isAdult).nullish(),
  acceptsTerms: z.literal(true).nullish(),
  addresses: z
    .array(z.object({ city: z.string().min(2) }))
    .min(1)
    .max(5),
})

const [earliest, latest] = [Date.UTC(1900, 0), Date.UTC(2010, 0)]
const toDate = z.iso.date().transform((text) => new Date(text))

/** What the model does: it converts the dates, fills in a default and drops unknown keys. */
export const zodModel = byZod.extend({
  birthdate: toDate.refine((date) => date.getTime() >= earliest && date.getTime() <= latest).optional(),
  birthdateByAge: toDate.refine(isAdult).optional(),
  pageSize: z.int().min(1).max(100).default(20),
})

const { pipe, string, nullish, minLength, maxLength } = valibot
const byValibot = valibot.object({
  id: pipe(string(), minLength(1)),
  firstname: pipe(string(), minLength(2), maxLength(50)),
  lastname: pipe(string(), valibot.regex(letters)),
  email: nullish(pipe(string(), valibot.email())),
  profileUrl: nullish(pipe(string(), valibot.url())),
  age: nullish(pipe(valibot.number(), valibot.integer(), valibot.minValue(18), valibot.maxValue(120))),
  birthdate: nullish(pipe(string(), valibot.isoDate(), valibot.check(isInPeriod))),
  birthdateByAge: nullish(pipe(string(), valibot.isoDate(), valibot.check<string>(isAdult))),
  acceptsTerms: nullish(valibot.literal(true)),
  addresses: pipe(valibot.array(valibot.object({ city: pipe(string(), minLength(2)) })), minLength(1), maxLength(5)),
})

const ajv = addFormats.default(new Ajv({ allErrors: true }))
ajv
  .addKeyword({ keyword: 'period', type: 'string', schema: false, validate: isInPeriod })
  .addKeyword({ keyword: 'adult', type: 'string', schema: false, validate: isAdult })
const byAjv = ajv.compile({
  type: 'object',
  required: ['id', 'firstname', 'lastname', 'addresses'],
  properties: {
    id: { type: 'string', minLength: 1 },
    firstname: { type: 'string', minLength: 2, maxLength: 50 },
    lastname: { type: 'string', pattern: letters.source },
    email: { type: 'string', format: 'email' },
    profileUrl: { type: 'string', format: 'uri' },
    age: { type: 'integer', minimum: 18, maximum: 120 },
    birthdate: { type: 'string', format: 'date', period: true },
    birthdateByAge: { type: 'string', format: 'date', adult: true },
    acceptsTerms: { const: true },
    addresses: {
      type: 'array',
      minItems: 1,
      maxItems: 5,
      items: { type: 'object', required: ['city'], properties: { city: { type: 'string', minLength: 2 } } },
    },
  },
})

function byHand(user: typeof valid): number {
  const errors: string[] = []
  if (typeof user.id !== 'string' || user.id.trim() === '') errors.push('id')
  if (typeof user.firstname !== 'string' || user.firstname.length < 2 || user.firstname.length > 50)
    errors.push('firstname')
  if (typeof user.lastname !== 'string' || !letters.test(user.lastname)) errors.push('lastname')
  if (!/^[^@\s]+@[^@\s.]+(\.[^@\s.]+)+$/.test(user.email)) errors.push('email')
  if (!URL.canParse(user.profileUrl)) errors.push('profileUrl')
  if (!Number.isInteger(user.age) || user.age < 18 || user.age > 120) errors.push('age')
  if (!/^\d{4}-\d\d-\d\d$/.test(user.birthdate) || !isInPeriod(user.birthdate)) errors.push('birthdate')
  if (!isAdult(user.birthdateByAge)) errors.push('birthdateByAge')
  if (user.acceptsTerms !== true) errors.push('acceptsTerms')
  if (user.addresses.length < 1 || user.addresses.length > 5) errors.push('addresses')
  user.addresses.forEach(
    ({ city }, index) => (typeof city !== 'string' || city.length < 2) && errors.push(`addresses/${index}/city`),
  )
  return errors.length
}

export const peers = {
  'class-validator': (data: typeof valid): number => cv.validateSync(plainToInstance(User, data)).length,
  // Reading the issues is part of the work: zod builds them only when asked.
  zod: (data: typeof valid): number => byZod.safeParse(data).error?.issues.length ?? 0,
  valibot: (data: typeof valid): number => valibot.safeParse(byValibot, data).issues?.length ?? 0,
  ajv: (data: typeof valid): number => (byAjv(data) ? 0 : (byAjv.errors?.length ?? 0)),
  'hand-written': byHand,
}
