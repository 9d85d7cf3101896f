import { v } from '@keelson/validation'

class Line {
  @v.required() @v.string.length(1, 40) sku!: string
  @v.required() @v.int.range(1, 1000) quantity!: number
}

export class Order {
  @v.required() @v.string.length(2, 50) customer!: string
  @v.required() @v.string.email() email!: string
  @v.required() @v.array.length(1, 20) @v.nested(() => Line) lines!: Line[]
}

/** The same rules, for Fastify's own validation. */
export const orderSchema = {
  type: 'object',
  required: ['customer', 'email', 'lines'],
  properties: {
    customer: { type: 'string', minLength: 2, maxLength: 50 },
    email: { type: 'string', format: 'email' },
    lines: {
      type: 'array',
      minItems: 1,
      maxItems: 20,
      items: {
        type: 'object',
        required: ['sku', 'quantity'],
        properties: {
          sku: { type: 'string', minLength: 1, maxLength: 40 },
          quantity: { type: 'integer', minimum: 1, maximum: 1000 },
        },
      },
    },
  },
}

export const order = {
  customer: 'Jane Doe',
  email: 'jane@example.com',
  lines: [
    { sku: 'A-100', quantity: 2 },
    { sku: 'B-200', quantity: 1 },
  ],
}
