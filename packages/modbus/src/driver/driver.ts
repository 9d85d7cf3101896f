import { setMaxListeners } from 'node:events'
import { checkOptions, isError, withSpan, type CallOptions, type Component, type Health } from '@keelson/core'
import { dispatcherOf, type ModbusClient } from '../client/client.js'
import type { Call, Dispatcher } from '../client/dispatcher.js'
import { invalidValue } from '../codec/check-value.js'
import { codecsFor } from '../codec/custom.js'
import { scaleExactly } from '../codec/decimal.js'
import { present, toSafeNumber } from '../codec/decode.js'
import type { AnyValues, AnyWrites, Device, Register, Value } from '../device/device.js'
import { findArray, findRegister } from '../device/find-register.js'
import { install, type Installation } from '../device/installation.js'
import { invalidOptions, ModbusError } from '../errors.js'
import { planBlocks, type Block } from '../planner/plan-reads.js'
import { driverOptions, pollOptions, writeOptions } from './options.js'
import type { DriverOptions, MetricValue, PollOptions, PollRound, WriteOptions } from './options.js'
import { PlanReader, type Plan } from './plan-reader.js'
import { every } from './poll.js'
import { RegisterAccess, type OnFault, type Readings } from './register-access.js'
import { RegisterWriter } from './register-writer.js'
import { releaseWrites, termsResolver, type TermsOf } from './setpoint-terms.js'
import { Setpoints } from './setpoints.js'

type Id<Registers> = keyof Registers & string

/** Reads and writes one device in engineering units. Generated classes extend it. */
export class Driver<Values = AnyValues, Writes = AnyWrites> implements Component {
  readonly device: Device<Values, Writes>
  readonly unitId: number
  readonly #client: ModbusClient
  readonly #dispatcher: Dispatcher
  readonly #installation: Installation
  readonly #access: RegisterAccess
  readonly #reader: PlanReader
  readonly #writer: RegisterWriter
  readonly #setpoints: Setpoints
  readonly #termsOf: TermsOf
  readonly #fullPlan: Plan
  #metricsPlan: Plan | undefined
  readonly #singleBlocks = new Map<Register, readonly Block[]>()
  readonly #closed = new AbortController()

  constructor(client: ModbusClient, device: Device<Values, Writes>, options: DriverOptions = {}) {
    const settings = checkOptions(`the driver of ${device.id}`, driverOptions, options)
    this.device = device
    this.#client = client
    this.#dispatcher = dispatcherOf(client)
    this.#installation = install(device, settings)
    this.unitId = this.#installation.unitId
    this.#access = new RegisterAccess(this.#dispatcher, device, this.#installation, codecsFor(device, settings.codecs))
    this.#reader = new PlanReader(this.#access)
    this.#writer = new RegisterWriter(this.#access)
    this.#termsOf = termsResolver(device, settings)
    this.#setpoints = new Setpoints(this.#access, this.#writer, releaseWrites(device, settings, this.#writer))
    this.#fullPlan = this.#reader.plan(this.#installation.polled, true)
    setMaxListeners(0, this.#closed.signal)
    const unitIds = [this.unitId, ...Object.values(settings.subUnits ?? {})]
    if (this.#dispatcher.settings.endpoint.kind !== 'tcp' && unitIds.includes(0)) {
      throw invalidOptions('Unit id 0 is the broadcast address of an RTU line, which no device answers')
    }
  }

  #planFor(ids: readonly string[]): Plan {
    return this.#reader.plan(ids.map((id) => findRegister(this.device, id, 'reading')))
  }

  #begin(options?: CallOptions): Call {
    this.#closed.signal.throwIfAborted()
    return this.#dispatcher.begin(options)
  }

  #run(plan: Plan, options?: CallOptions): Promise<Readings> {
    return this.#reader.readAll(plan, this.#begin(options))
  }

  #toValues({ registers }: Plan, readings: Readings): Values {
    const values: AnyValues = {}
    for (const register of registers) {
      if (readings.has(register)) values[register.id] = present(register, readings.get(register))
    }
    return values as Values
  }

  #toMetrics({ registers }: Plan, readings: Readings, onFault?: OnFault): MetricValue[] {
    const metrics = new Map<string, MetricValue>()
    for (const register of registers) {
      const reading = readings.get(register)
      if (!register.metric || reading === undefined || typeof reading === 'string') continue
      const { id, unit, factor } = register.metric
      // A register that is read on demand was asked for in the other's place.
      if (metrics.has(id) && register.read !== 'onDemand') continue
      try {
        const value = scaleExactly(typeof reading === 'bigint' ? toSafeNumber(reading) : reading, factor)
        metrics.set(id, unit === undefined ? { id, value } : { id, value, unit })
      } catch (error) {
        if (!onFault) throw this.#access.describe(error, 'reading', [register])
        onFault(this.#access.describe(error, 'reading', [register]))
      }
    }
    return [...metrics.values()]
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

  /** Reads the elements of an array. In a SunSpec model, those beyond the device's last are undefined. */
  async getArray<Element extends Value = Value>(id: string, options?: CallOptions): Promise<Element[]> {
    const plan = this.#planFor(findArray(this.device, id).map((element) => element.id))
    const readings = await this.#run(plan, options)
    return plan.registers.map((register) => present(register, readings.get(register)) as Element)
  }

  /** Reads every register, except those of `onDemand` groups and of sub-units that have no unit id. */
  async readAll(options?: CallOptions): Promise<Partial<Values>> {
    return this.#toValues(this.#fullPlan, await this.#run(this.#fullPlan, options))
  }

  /** Reads the registers of `readAll` that feed a metric. An absent value is left out. */
  async readMetrics(options?: CallOptions): Promise<MetricValue[]> {
    const plan = (this.#metricsPlan ??= this.#reader.plan(
      this.#installation.polled.filter(({ metric }) => metric),
      true,
    ))
    return this.#toMetrics(plan, await this.#run(plan, options))
  }

  /**
   * Reads at once and then at each interval, one round at a time: a slow device or consumer skips rounds. It ends when
   * `signal` aborts, or when the driver or its client closes. `timeoutMs` applies to each round. A round gives the
   * values that arrived, with the errors of the others beside them.
   */
  poll(options: PollOptions<Id<Values>>): AsyncGenerator<PollRound<Partial<Values>>, void, undefined> {
    const { intervalMs } = checkOptions('poll', pollOptions, options)
    const plan = options.registers ? this.#planFor(options.registers) : this.#fullPlan
    return every(intervalMs, [options.signal, this.#closed.signal, this.#dispatcher.closed], async (signal) => {
      const timestamp = new Date()
      const errors: Error[] = []
      const onFault: OnFault = (error) => errors.push(isError(error) ? error : new Error(String(error)))
      const readings = await this.#reader.readSome(
        plan,
        this.#dispatcher.begin({ signal, timeoutMs: options.timeoutMs }),
        onFault,
      )
      const arrived = { values: this.#toValues(plan, readings), metrics: this.#toMetrics(plan, readings, onFault) }
      const [error] = errors
      return { timestamp, arrived, errors, ...(error ? { error } : arrived) }
    })
  }

  /**
   * Checks the value, rounds it to the register's step and sends it once. With a keep-alive it is then refreshed until
   * {@link release}, the end of its lease or the next write. A value that the checks refuse changes nothing. After any
   * other failure neither this value nor the one before is refreshed.
   */
  async write<Key extends Id<Writes>>(id: Key, value: Writes[Key], options?: WriteOptions): Promise<void> {
    await this.#write([[id, value]], options)
  }

  /**
   * {@link write} for adjacent registers, which go in one request. They share one keep-alive and lease, the shortest of
   * theirs, so while that lasts they can only be written together.
   */
  async writeMany(values: Partial<Writes>, options?: WriteOptions): Promise<void> {
    await this.#write(Object.entries(values), options)
  }

  /** Writes every element of an array in one request. */
  async setArray(id: string, values: readonly NonNullable<Value>[], options?: WriteOptions): Promise<void> {
    const elements = findArray(this.device, id)
    if (values.length !== elements.length) {
      throw this.#access.describe(invalidValue(`expected ${elements.length} values`), 'writing', elements)
    }
    await this.#write(
      elements.map((element, index) => [element.id, values[index]]),
      options,
    )
  }

  async #write(entries: readonly (readonly [string, unknown])[], options: WriteOptions = {}): Promise<void> {
    const values = new Map(entries.map(([id, value]) => [findRegister(this.device, id, 'writing'), value]))
    const registers = [...values.keys()]
    const checked = checkOptions('write', writeOptions, options)
    const terms = this.#termsOf(registers, checked)
    try {
      const call = this.#begin(options)
      if (this.#setpoints.isClosing) throw new ModbusError('MODBUS_CLOSED', 'the client is closed')
      const write = this.#writer.prepare(values, checked.readBack)
      const [partner] = this.#setpoints.partnersOf(registers)
      if (partner) throw invalidValue(`it is held with "${partner.id}". Write them together, or release them first`)
      const attributes = { 'modbus.device': this.device.id, 'modbus.register': entries.map(([id]) => id).join() }
      await withSpan('modbus write', { attributes }, () => this.#setpoints.write(write, terms, call))
    } catch (error) {
      throw this.#access.describe(error, 'writing', registers)
    } finally {
      if (registers.some(({ read }) => read === 'once')) this.#reader.forget()
    }
  }

  /** Starts a setpoint's lease anew. False says that it has none any more, and must be written again. */
  renew(id: Id<Writes>): boolean {
    return this.#setpoints.renew(findRegister(this.device, id, 'writing'))
  }

  /**
   * Stops refreshing a setpoint. Its release value is then written, each second until the device takes it. Without one,
   * nothing is written, and the device falls back when its own timer runs out.
   */
  release(id: Id<Writes>): void {
    this.#setpoints.release([findRegister(this.device, id, 'writing')])
  }

  /** `down` when the connection or the unit is, and `degraded` when a sub-unit or a keep-alive fails. It sends nothing. */
  async checkHealth(options?: CallOptions): Promise<Health> {
    if (this.#closed.signal.aborted) return { status: 'down', detail: 'the driver is closed' }
    const health = await this.#client.checkHealth(options)
    if (health.status === 'down') return health
    const ours = new Set([...this.device.registers.values()].map(({ space }) => this.#installation.unitIdOf(space)))
    const silent = this.#dispatcher.silentUnitIds.filter((unitId) => ours.has(unitId))
    const problems = [...silent.map((unitId) => `no answer from unit ${unitId}`), ...this.#setpoints.problems]
    if (problems.length === 0) return { status: 'up' }
    return { status: silent.includes(this.unitId) ? 'down' : 'degraded', detail: problems.join('; ') }
  }

  /**
   * Ends its polls and keep-alives, and writes the release value of each register that it has written. It rejects when
   * the device does not take one. The client stays open.
   */
  async close(options?: CallOptions): Promise<void> {
    this.#closed.abort(new ModbusError('MODBUS_CLOSED', `the driver of ${this.device.id} is closed`))
    await this.#setpoints.close(options)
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
