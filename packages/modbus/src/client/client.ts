import { messageOf, observableGauge, withDeadline } from '@keelson/core'
import type { CallOptions, Component, Health, Plugin } from '@keelson/core'
import { invalidOptions } from '../errors.js'
import { Dispatcher } from './dispatcher.js'
import { clientSettings, toSettings, type ModbusClientOptions } from './options.js'

/** One connection, which the drivers of all the units behind it share. */
export interface ModbusClient extends Component {
  /** The host and port, or the path. */
  readonly name: string
  /** Connects now. Without it, the first request does. */
  start(options?: CallOptions): Promise<void>
  /** `down` when it cannot connect, and `degraded` while a unit does not answer. */
  checkHealth(options?: CallOptions): Promise<Health>
  /** Writes the drivers' release values, then rejects what is waiting, and ends every poll and keep-alive. */
  close(): Promise<void>
}

const dispatchers = new WeakMap<ModbusClient, Dispatcher>()

export function dispatcherOf(client: ModbusClient): Dispatcher {
  const dispatcher = dispatchers.get(client)
  if (!dispatcher) throw invalidOptions('This needs a client that createModbusClient made')
  return dispatcher
}

/** Checks the options and does no I/O. The client connects on `start()` or on its first request, and again after a loss. */
export function createModbusClient(options: ModbusClientOptions): ModbusClient {
  const dispatcher = new Dispatcher(toSettings(options))
  const { connection, queue, settings, closed } = dispatcher
  const { name } = settings.endpoint
  const stopObserving = observableGauge(
    'modbus.queue.length',
    (result) => result.observe(queue.lengths.reads + queue.lengths.writes, { 'modbus.connection': name }),
    { description: 'Requests that wait for the line', unit: '{request}' },
  )
  const connect = async ({ signal, timeoutMs = settings.callTimeoutMs }: CallOptions = {}): Promise<void> => {
    closed.throwIfAborted()
    await withDeadline({ operation: `Connecting to ${name}`, timeoutMs, signal }, () => connection.open())
  }
  const client: ModbusClient = {
    name,
    async start(options) {
      await connect(options).catch((error: unknown) => {
        if (!settings.startOffline || closed.aborted || options?.signal?.aborted) throw error
      })
    },
    async checkHealth(options) {
      try {
        await connect(options)
      } catch (error) {
        options?.signal?.throwIfAborted()
        return { status: 'down', detail: messageOf(error) }
      }
      const silent = dispatcher.silentUnitIds
      return silent.length === 0
        ? { status: 'up' }
        : { status: 'degraded', detail: `no answer from unit ${silent.join(', ')}` }
    },
    async close() {
      stopObserving()
      await dispatcher.close()
    },
  }
  dispatchers.set(client, dispatcher)
  return client
}

/** Makes a client from the settings section of its name, whose keys are the options and outrank `defaults`. */
export function modbusPlugin(defaults: ModbusClientOptions = {}): Plugin<ModbusClient> {
  return ({ name, config, logger }) => {
    const section = config.section(name, clientSettings)
    const { tcp, serial, rtuOverTcp, ...rest } = defaults
    const endpoint = (section.tcp ?? section.serial ?? section.rtuOverTcp) ? {} : { tcp, serial, rtuOverTcp }
    return createModbusClient({ logger, ...rest, ...endpoint, ...section })
  }
}
