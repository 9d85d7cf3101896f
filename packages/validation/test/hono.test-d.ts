import { v } from '@keelson/validation'
import { modelValidator } from '@keelson/validation/hono'
import { Hono } from 'hono'
import { hc } from 'hono/client'
import { expectTypeOf } from 'vitest'

@v.model()
class Search {
  @v.int.range(1, 100) limit = 20
}

const app = new Hono<{ Variables: { tenant: string } }>().get('/:id', modelValidator('query', Search), (context) => {
  expectTypeOf(context.req.valid('query').limit).toEqualTypeOf<number>()
  expectTypeOf(context.var.tenant).toEqualTypeOf<string>()
  // @ts-expect-error: only the query was validated
  context.req.valid('json')
  return context.body(null)
})

void hc<typeof app>('')[':id'].$get({ param: { id: '1' }, query: { limit: '5' } })
// @ts-expect-error: the model has no such field
void hc<typeof app>('')[':id'].$get({ param: { id: '1' }, query: { size: '5' } })
void app
