import { NotFoundError } from '@keelson/core'
import type { GatewayConfiguration, GatewayHeartbeat, TelemetryFrame } from 'energy-contracts'
import type pg from 'pg'
import { powerOf, viewOf, type GatewayRecord, type GatewayView } from './gateway-view.js'

/** Milliseconds since 1970, and watts. */
type Point = [at: number, watts: number]

interface Telemetry {
  latest: Record<string, TelemetryFrame>
  history: Record<string, Point[]>
}

export const fleetTables = `
  create table if not exists gateways (id text primary key, heartbeat json, heartbeat_at bigint, configuration json);
  create table if not exists latest_frames (
    gateway_id text references gateways on delete cascade, asset_id text, at bigint not null, frame json not null,
    primary key (gateway_id, asset_id)
  );
  create table if not exists power_points (
    gateway_id text references gateways on delete cascade, asset_id text, at bigint, watts float8 not null,
    primary key (gateway_id, asset_id, at)
  )`

const keptPoints = 180
const defaultConfiguration: GatewayConfiguration = { revision: 0, batteryLimitW: 5_000, requiresRestart: false }

// It locks the gateways in one order, so two replicas' batches wait for each other and cannot deadlock.
const lockGateways = `
  insert into gateways (id) select distinct id from unnest($1::text[]) id order by id
  on conflict (id) do update set id = excluded.id where false`

const storeFrames = `
  with given as (
    select * from unnest($1::text[], $2::text[], $3::bigint[], $4::float8[], $5::text[]) t(gateway_id, asset_id, at, watts, frame)
  ), points as (
    insert into power_points select gateway_id, asset_id, at, watts from given where watts is not null on conflict do nothing
  )
  insert into latest_frames
  select distinct on (gateway_id, asset_id) gateway_id, asset_id, at, frame::json from given order by gateway_id, asset_id, at desc
  on conflict (gateway_id, asset_id) do update set at = excluded.at, frame = excluded.frame where excluded.at > latest_frames.at`

const trimPoints = `
  delete from power_points where ctid = any(array(
    select old.ctid from (select distinct * from unnest($1::text[], $2::text[])) asset(gateway_id, id), lateral (
      select ctid from power_points p where p.gateway_id = asset.gateway_id and p.asset_id = asset.id
      order by at desc offset ${keptPoints}
    ) old
  ))`

const latestOf = `coalesce((select json_object_agg(asset_id, frame) from latest_frames where gateway_id = g.id), '{}')`
const historyOf = `coalesce((select json_object_agg(asset_id, points) from (
  select asset_id, json_agg(json_build_array(at, watts) order by at) as points from power_points where gateway_id = g.id group by 1
) assets), '{}')`

/** The recent state of each gateway, in PostgreSQL. Any number of replicas may share it. */
export class Fleet {
  readonly #pool: pg.Pool

  constructor(pool: pg.Pool) {
    this.#pool = pool
  }

  /** Frames can come twice, and out of order. The newest wins, so this needs no record of what it has handled. */
  async addFrames(frames: readonly TelemetryFrame[]): Promise<void> {
    const assets = [frames.map(({ gatewayId }) => gatewayId), frames.map(({ asset }) => asset.id)]
    const times = frames.map(({ timestamp }) => Date.parse(timestamp))
    const client = await this.#pool.connect()
    let hasCommitted = false
    try {
      await client.query('begin')
      await client.query(lockGateways, [assets[0]])
      await client.query(storeFrames, [
        ...assets,
        times,
        frames.map(powerOf),
        frames.map((frame) => JSON.stringify(frame)),
      ])
      await client.query(trimPoints, assets)
      await client.query('commit')
      hasCommitted = true
    } finally {
      client.release(!hasCommitted)
    }
  }

  async addHeartbeats(heartbeats: readonly GatewayHeartbeat[]): Promise<void> {
    await this.#pool.query(
      `insert into gateways (id, heartbeat, heartbeat_at)
       select distinct on (id) id, heartbeat::json, at from unnest($1::text[], $2::text[], $3::bigint[]) t(id, heartbeat, at)
       order by id, at desc
       on conflict (id) do update set heartbeat = excluded.heartbeat, heartbeat_at = excluded.heartbeat_at
       where excluded.heartbeat_at > coalesce(gateways.heartbeat_at, 0)`,
      [
        heartbeats.map(({ gatewayId }) => gatewayId),
        heartbeats.map((heartbeat) => JSON.stringify(heartbeat)),
        heartbeats.map(({ sentAt }) => Date.parse(sentAt)),
      ],
    )
  }

  async list(): Promise<GatewayView[]> {
    const text = `select id, heartbeat, ${latestOf} as latest from gateways g order by id collate "C"`
    return (await this.#pool.query<GatewayRecord>(text)).rows.map(viewOf)
  }

  async view(id: string): Promise<GatewayView> {
    return viewOf(await this.#find(`select id, heartbeat, ${latestOf} as latest from gateways g where id = $1`, id))
  }

  telemetry(id: string): Promise<Telemetry> {
    return this.#find(`select ${latestOf} as latest, ${historyOf} as history from gateways g where id = $1`, id)
  }

  async configurationOf(id: string): Promise<GatewayConfiguration> {
    const text = 'select configuration from gateways where id = $1'
    const { rows } = await this.#pool.query<{ configuration: GatewayConfiguration | null }>(text, [id])
    return rows[0]?.configuration ?? defaultConfiguration
  }

  async configure(id: string, changes: Omit<GatewayConfiguration, 'revision'>): Promise<GatewayConfiguration> {
    const { configuration } = await this.#find<{ configuration: GatewayConfiguration }>(
      `update gateways set configuration = $2::jsonb ||
         jsonb_build_object('revision', greatest($3::bigint, (configuration ->> 'revision')::bigint + 1))
       where id = $1 returning configuration`,
      id,
      changes,
      Date.now(),
    )
    return configuration
  }

  async forget(id: string): Promise<void> {
    await this.#pool.query('delete from gateways where id = $1', [id])
  }

  async #find<Row extends object>(text: string, id: string, ...values: unknown[]): Promise<Row> {
    const [row] = (await this.#pool.query<Row>(text, [id, ...values])).rows
    if (!row) throw new NotFoundError('Gateway', id)
    return row
  }
}
