import './fixtures/model-types.js'
import './fixtures/requests.js'
import express from 'express'
import Fastify from 'fastify'
import { defineRules, v } from '@keelson/validation'
import { validateRequest } from '@keelson/validation/express'
import { validateRequest as validateHook } from '@keelson/validation/fastify'

class Address {
  @v.required() city!: string
}

@v.custom({ code: 'Adult', message: 'Too young', test: (user: User) => (user.age ?? 0) >= 18 })
class User {
  @v.required() @v.string.length(1, 5) name!: string
  @v.int.range(18, 120) age?: number | null
  @v.oneOf(['a', 'b']) kind?: 'a' | 'b'
  @v.date.before(2010) born?: Date | string
  @v.array.minLength(1) @v.nested(() => Address) addresses?: Address[]
  @v.each(v.required(), v.string.email()) emails?: Set<string>
  @v.each(v.each(v.nested(() => Address))) grid?: Address[][]
  @v.values(v.int()) stock?: Record<string, number>
}

// @ts-expect-error A string rule does not go on a class.
@v.string()
export class Mistyped {
  // @ts-expect-error It is not a string.
  @v.string.minLength(2) count!: number
  // @ts-expect-error It is not a number.
  @v.int.positive() name?: string
  // @ts-expect-error It is not a list.
  @v.array.minLength(1) text!: string
  // @ts-expect-error Its items are not strings.
  @v.each(v.string()) numbers!: number[]
  // @ts-expect-error It is not an Address.
  @v.nested(() => Address) other!: { street: string }
}

defineRules(Address, { city: [v.required(), v.string.minLength(2)] })
// @ts-expect-error It is not a number.
defineRules(Address, { city: [v.int()] })
// @ts-expect-error There is no such property.
defineRules(Address, { town: [v.required()] })

express().post('/', express.json(), validateRequest({ body: User, query: Address }), (request, response) => {
  response.json([request.body.name.trim(), request.query.city.trim()])
})
Fastify().post('/', { preValidation: validateHook({ body: User }) }, (request) => request.body.name.trim())
