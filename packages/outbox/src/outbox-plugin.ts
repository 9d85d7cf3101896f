import type { CallOptions, Health, Plugin } from '@keelson/core'
import type { Bus } from '@keelson/messaging'
import { createOutbox } from './create-outbox.js'
import type { ClientOf, Pool } from './database/pool.js'
import { settingsSchema } from './options.js'
import type { Outbox, OutboxOptions } from './outbox.js'

export interface HostedOutbox<Client, B extends Bus = Bus> extends Outbox<Client> {
  readonly bus: B
}

/** The outbox's options under a host. `bus` may be a started bus or its plugin. */
export interface OutboxPluginOptions<P extends Pool = Pool, B extends Bus = Bus> extends Omit<OutboxOptions<P>, 'bus'> {
  /**
   * A bus that has started, or `messagingPlugin()`. A bus takes its handlers before it starts, so `once` needs the second
   * form, in which the outbox makes, starts, checks and closes the bus.
   */
  bus: B | Plugin<B>
  /** Registers the handlers, before the host starts anything. */
  setup?: (outbox: HostedOutbox<ClientOf<P>, B>) => void
}

const severity = ['up', 'degraded', 'down']

function worseOf(own: Health, bus: Health): Health {
  if (bus.status === 'up') return own
  const status = severity.indexOf(bus.status) > severity.indexOf(own.status) ? bus.status : own.status
  return { status, detail: `${own.detail}; the bus is ${bus.status}: ${bus.detail}` }
}

/** The relay runs only while the bus does, so it sends to no topic whose subscriptions are still to be made. */
function lifecycleWith(bus: Bus, outbox: Outbox<unknown>): Pick<Outbox, 'start' | 'checkHealth' | 'close'> {
  const [start, checkHealth, close] = [
    outbox.start.bind(outbox),
    outbox.checkHealth.bind(outbox),
    outbox.close.bind(outbox),
  ]
  return {
    start: (options?: CallOptions) => bus.start(options).then(() => start(options)),
    checkHealth: async (options) => worseOf(...(await Promise.all([checkHealth(options), bus.checkHealth(options)]))),
    close: (options) => close({ signal: options?.signal }).finally(() => bus.close(options)),
  }
}

/** Makes an outbox from the settings section that `use` names, such as `outbox`. Settings outrank the options given here. */
export function outboxPlugin<P extends Pool, B extends Bus>({
  bus: source,
  setup,
  ...options
}: OutboxPluginOptions<P, B>): Plugin<HostedOutbox<ClientOf<P>, B>> {
  return (context) => {
    const { name, config, logger } = context
    const settings = Object.entries(config.section(name, settingsSchema)).filter(([, value]) => value !== undefined)
    const bus = typeof source === 'function' ? source(context) : source
    const outbox = createOutbox({ logger, ...options, ...Object.fromEntries(settings), bus })
    const hosted = Object.assign(outbox, { bus }, bus === source ? {} : lifecycleWith(bus, outbox))
    setup?.(hosted)
    return hosted
  }
}
