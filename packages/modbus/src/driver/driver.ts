import { setMaxListeners } from 'node:events'
import { checkOptions, isError, withSpan, type CallOptions, type Component, type Health } from '@keelson/core'
import { dispatcherOf, type ModbusClient } from '../client/client.js'
import type { Call, Dispatcher } from '../client/dispatcher.js'
import { checkLimits, toReading } from '../codec/check-value.js'
import { scaleExactly } from '../codec/decimal.js'
import { present, toSafeNumber } from '../codec/decode.js'
import { encodeForWrite } from '../codec/encode.js'
import type { Raw } from '../codec/raw.js'
import type { AnyValues, AnyWrites, Device, Register } from '../device/device.js'
import { findRegister } from '../device/find-register.js'
import { install, type Installation } from '../device/installation.js'
import { invalidOptions, ModbusError } from '../errors.js'
import { planBlocks, type Block } from '../planner/plan-reads.js'
import { driverOptions, pollOptions, writeOptions } from './options.js'
import type { DriverOptions, MetricValue, PollOptions, PollResult, WriteOptions } from './options.js'
import { every } from './poll.js'
import { RegisterAccess, type Readings } from './register-access.js'
import { Setpoint } from './setpoint.js'

type Id<Registers> = keyof Registers & string

/** Planned once for each set of registers that is asked for again and again. */
interface Plan {
  registers: readonly Register[]
  blocks: readonly Block[]
  onceBlocks: readonly Block[]
}

/** Reads and writes one device in engineering units. Generated classes extend it. */
export class Driver<Values = AnyValues, Writes = AnyWrites> implements Component {
  readonly device: Device<Values, Writes>
  readonly unitId: number
  readonly #client: ModbusClient
  readonly #dispatcher: Dispatcher
  readonly #installation: Installation
  readonly #access: RegisterAccess
  readonly #keepAliveMs: ReadonlyMap<string, number | false>
  readonly #fullPlan: Plan
  #metricsPlan: Plan | undefined
  readonly #singleBlocks = new Map<Register, readonly Block[]>()
  readonly #setpoints = new Map<Register, Setpoint>()
  readonly #closed = new AbortController()

  constructor(client: ModbusClient, device: Device<Values, Writes>, options: DriverOptions = {}) {
    const { keepAliveMs = {}, ...rest } = checkOptions(`the driver of ${device.id}`, driverOptions, options)
    this.device = device
    this.#client = client
    this.#dispatcher = dispatcherOf(client)
    this.#installation = install(device, rest)
    this.unitId = this.#installation.unitId
    this.#access = new RegisterAccess(this.#dispatcher, device, this.#installation)
    this.#keepAliveMs = new Map(Object.entries(keepAliveMs))
    this.#fullPlan = this.#plan(this.#installation.polled, true)
    setMaxListeners(0, this.#closed.signal)
    for (const id of this.#keepAliveMs.keys()) this.#intervalOf(findRegister(device, id, 'writing'))
    const unitIds = [this.unitId, ...Object.values(rest.subUnits ?? {})]
    if (this.#dispatcher.settings.endpoint.kind !== 'tcp' && unitIds.includes(0)) {
      throw invalidOptions('Unit id 0 is the broadcast address of an RTU line, which no device answers')
    }
  }

  #plan(registers: readonly Register[], mayRemember = false): Plan {
    const { limits } = this.#installation
    const isOnce = ({ read }: Register): boolean => mayRemember && read === 'once'
    const blocks = planBlocks(
      registers.filter((register) => !isOnce(register)),
      limits,
    )
    return { registers, blocks, onceBlocks: planBlocks(registers.filter(isOnce), limits) }
  }

  #planFor(ids: readonly string[]): Plan {
    return this.#plan(ids.map((id) => findRegister(this.device, id, 'reading')))
  }

  #begin({ signal, timeoutMs = this.#dispatcher.settings.callTimeoutMs }: CallOptions = {}): Call {
    this.#closed.signal.throwIfAborted()
    if (!(timeoutMs >= 0)) throw invalidOptions('timeoutMs must be a number of milliseconds')
    return { signal, timeoutMs, endsAt: performance.now() + timeoutMs }
  }

  async #run({ blocks, onceBlocks }: Plan, options?: CallOptions): Promise<Readings> {
    const call = this.#begin(options)
    const readings: Readings = new Map()
    for (const block of blocks) await this.#access.read(block, call, readings)
    for (const block of onceBlocks) {
      for (const [register, reading] of await this.#access.readOnce(block, call)) readings.set(register, reading)
    }
    return readings
  }

  #toValues({ registers }: Plan, readings: Readings): Values {
    const values: AnyValues = {}
    for (const register of registers) values[register.id] = present(register, readings.get(register))
    return values as Values
  }

  #toMetrics({ registers }: Plan, readings: Readings): MetricValue[] {
    const metrics: MetricValue[] = []
    for (const register of registers) {
      const reading = readings.get(register)
      if (!register.metric || reading === undefined || typeof reading === 'string') continue
      try {
        const value = typeof reading === 'bigint' ? toSafeNumber(reading) : reading
        metrics.push({ id: register.metric.id, value: scaleExactly(value, register.metric.factor) })
      } catch (error) {
        throw this.#access.describe(error, 'reading', [register])
      }
    }
    return metrics
  }

  /** Asks the device, always. Undefined means that it sent a sentinel, NaN or an infinity. */
  async read<Key extends Id<Values>>(id: Key, options?: CallOptions): Promise<Values[Key]> {
    const register = findRegister(this.device, id, 'reading')
    let blocks = this.#singleBlocks.get(register)
    if (!blocks) this.#singleBlocks.set(register, (blocks = planBlocks([register], this.#installation.limits)))
    const call = this.#begin(options)
    const readings: Readings = new Map()
    for (const block of blocks) await this.#access.read(block, call, readings)
    return present(register, readings.get(register)) as Values[Key]
  }

  /** Reads these registers in the fewest requests. If one request fails, the call does. */
  async readMany<Key extends Id<Values>>(ids: readonly Key[], options?: CallOptions): Promise<Pick<Values, Key>> {
    const plan = this.#planFor(ids)
    return this.#toValues(plan, await this.#run(plan, options))
  }

  /** Reads every register, except those of `onDemand` groups and of sub-units that have no unit id. */
  async readAll(options?: CallOptions): Promise<Partial<Values>> {
    return this.#toValues(this.#fullPlan, await this.#run(this.#fullPlan, options))
  }

  /** Reads the registers of `readAll` that feed a metric. An absent value is left out. */
  async readMetrics(options?: CallOptions): Promise<MetricValue[]> {
    const plan = (this.#metricsPlan ??= this.#plan(
      this.#installation.polled.filter(({ metric }) => metric),
      true,
    ))
    return this.#toMetrics(plan, await this.#run(plan, options))
  }

  /**
   * Reads at once and then at each interval, one round at a time: a slow device or consumer skips rounds. It ends when
   * `signal` aborts, or when the driver or its client closes. `timeoutMs` applies to each round.
   */
  poll(options: PollOptions<Id<Values>>): AsyncGenerator<PollResult<Partial<Values>>, void, undefined> {
    const { intervalMs } = checkOptions('poll', pollOptions, options)
    const plan = options.registers ? this.#planFor(options.registers) : this.#fullPlan
    return every(intervalMs, [options.signal, this.#closed.signal, this.#dispatcher.closed], async (signal) => {
      const timestamp = new Date()
      try {
        const readings = await this.#run(plan, { signal, timeoutMs: options.timeoutMs })
        return { timestamp, values: this.#toValues(plan, readings), metrics: this.#toMetrics(plan, readings) }
      } catch (error) {
        return { timestamp, error: isError(error) ? error : new Error(String(error)) }
      }
    })
  }

  #intervalOf(register: Register, given?: number | false): number | false {
    const intervalMs = given ?? this.#keepAliveMs.get(register.id) ?? register.keepAliveMs ?? false
    if (!intervalMs || !register.flash) return intervalMs
    throw invalidOptions(`"${register.id}" of ${this.device.id} is stored in flash, which a keep-alive would wear out`)
  }

  /**
   * Checks the value, rounds it to the register's step and sends it once. With a keep-alive it is then refreshed until
   * {@link release} or the next write. A value that the checks refuse changes nothing. After any other failure neither
   * this value nor the one before is refreshed.
   */
  async write<Key extends Id<Writes>>(id: Key, value: Writes[Key], options: WriteOptions = {}): Promise<void> {
    const register = findRegister(this.device, id, 'writing')
    const intervalMs = this.#intervalOf(register, checkOptions('write', writeOptions, options).keepAliveMs)
    try {
      const call = this.#begin(options)
      const reading = toReading(register, value)
      checkLimits(register, reading)
      if (!register.scaleRegister) encodeForWrite(register, reading)
      const attributes = { 'modbus.device': this.device.id, 'modbus.register': id }
      await withSpan('modbus write', { attributes }, () => this.#replaceSetpoint(register, reading, intervalMs, call))
    } catch (error) {
      throw this.#access.describe(error, 'writing', [register])
    }
  }

  async #replaceSetpoint(register: Register, reading: Raw, intervalMs: number | false, call: Call): Promise<void> {
    this.#release(register)
    if (!intervalMs) return this.#access.write(register, reading, call)
    // It is on record before the write, so that a release or a later write that comes meanwhile cancels it.
    const setpoint = new Setpoint()
    this.#setpoints.set(register, setpoint)
    await this.#access.write(register, reading, call)
    const refresh = (signal: AbortSignal): Promise<void> =>
      this.#access.write(register, reading, this.#begin({ signal }))
    const onError = (error: unknown): void => {
      const err = this.#access.describe(error, 'refreshing', [register])
      this.#dispatcher.settings.logger.warn({ err }, 'Modbus setpoint was not refreshed')
    }
    void setpoint.keepAlive({ intervalMs, refresh, onError }, this.#dispatcher.closed)
  }

  #release(register: Register): void {
    this.#setpoints.get(register)?.release()
    this.#setpoints.delete(register)
  }

  /** Stops refreshing a setpoint. It writes nothing, so the device falls back when its own timer runs out. */
  release(id: Id<Writes>): void {
    this.#release(findRegister(this.device, id, 'writing'))
  }

  /** `down` when the connection or the unit is, and `degraded` when a sub-unit or a keep-alive fails. It sends nothing. */
  async checkHealth(options?: CallOptions): Promise<Health> {
    if (this.#closed.signal.aborted) return { status: 'down', detail: 'the driver is closed' }
    const health = await this.#client.checkHealth(options)
    if (health.status === 'down') return health
    const ours = new Set([...this.device.registers.values()].map(({ space }) => this.#installation.unitIdOf(space)))
    const silent = this.#dispatcher.silentUnitIds.filter((unitId) => ours.has(unitId))
    const problems = [
      ...silent.map((unitId) => `no answer from unit ${unitId}`),
      ...[...this.#setpoints]
        .filter(([, { isFailing }]) => isFailing)
        .map(([{ id }]) => `${id} is not being refreshed`),
    ]
    if (problems.length === 0) return { status: 'up' }
    return { status: silent.includes(this.unitId) ? 'down' : 'degraded', detail: problems.join('; ') }
  }

  /** Ends its polls and keep-alives. The client stays open. */
  async close(): Promise<void> {
    this.#closed.abort(new ModbusError('MODBUS_CLOSED', `the driver of ${this.device.id} is closed`))
    for (const register of this.#setpoints.keys()) this.#release(register)
  }
}

/** A driver for one device on a client's connection. It checks the options and does no I/O. */
export function createDriver<Values, Writes>(
  client: ModbusClient,
  device: Device<Values, Writes>,
  options?: DriverOptions,
): Driver<Values, Writes> {
  return new Driver(client, device, options)
}
