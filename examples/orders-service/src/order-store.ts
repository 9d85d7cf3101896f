import { NotFoundError } from '@keelson/core'
import type pg from 'pg'
import type { Order } from './orders.js'

type Database = pg.Pool | pg.PoolClient

const asOrder = `json_strip_nulls(json_build_object(
  'id', id, 'customer', customer, 'amount', amount, 'status', status, 'reason', reason)) as "order"`
const uuid = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/

/** Adds an order or changes its status. One that is billed stays so. */
export async function saveOrder(database: Database, { id, customer, amount, status, reason }: Order): Promise<void> {
  await database.query(
    `insert into orders (id, customer, amount, status, reason) values ($1, $2, $3, $4, $5)
     on conflict (id) do update set status = excluded.status, reason = excluded.reason where orders.status <> 'billed'`,
    [id, customer, amount, status, reason],
  )
}

export async function findOrder(database: Database, id: string): Promise<Order> {
  const found =
    uuid.test(id) &&
    (await database.query<{ order: Order }>(`select ${asOrder} from orders where id = $1`, [id])).rows[0]
  if (!found) throw new NotFoundError('Order', id)
  return found.order
}

/** The last hundred, oldest first. */
export async function listOrders(database: Database): Promise<Order[]> {
  const { rows } = await database.query<{ order: Order }>(
    `select ${asOrder} from orders order by position desc limit 100`,
  )
  return rows.map(({ order }) => order).reverse()
}
