import type { Call, Dispatcher } from '../client/dispatcher.js'
import { checkPower, decodeFrom, type Reading } from '../codec/decode.js'
import { encodeForWrite } from '../codec/encode.js'
import type { Raw } from '../codec/raw.js'
import { readFunctions, type AddressSpace, type Device, type Register, type Span } from '../device/device.js'
import type { Installation } from '../device/installation.js'
import { inContext, ModbusError } from '../errors.js'
import type { Request } from '../link/request.js'
import { planBlocks, type Block } from '../planner/plan-reads.js'
import { findModel } from './sunspec.js'

export type Readings = Map<Register, Reading>

/** Moves the values of one installed device over a connection. */
export class RegisterAccess {
  readonly #dispatcher: Dispatcher
  readonly #device: Device<unknown, unknown>
  readonly #installation: Installation
  readonly #models = new Map<AddressSpace, Span & { epoch: number }>()
  readonly #readOnce = new Map<Block, { epoch: number; readings: Readings }>()

  constructor(dispatcher: Dispatcher, device: Device<unknown, unknown>, installation: Installation) {
    this.#dispatcher = dispatcher
    this.#device = device
    this.#installation = installation
  }

  describe(error: unknown, action: string, registers: readonly Register[]): unknown {
    const unitId = registers[0] && this.#installation.unitIdOf(registers[0].space)
    return inContext(error, action, { device: this.#device.id, unitId, registers: registers.map(({ id }) => id) })
  }

  #unitIdOf(space: AddressSpace): number {
    const unitId = this.#installation.unitIdOf(space)
    if (unitId !== undefined) return unitId
    throw new ModbusError('MODBUS_UNIT_ID_MISSING', `give the unit id of "${space.subUnit}" under subUnits`)
  }

  #send(request: Request, call: Call): Promise<Buffer> {
    return this.#dispatcher.send(request, this.#device.definition.protocol, call)
  }

  /** Where a SunSpec model starts. New firmware can move it, so it is sought again after each interruption. */
  async #locate(space: AddressSpace, model: number, lastOffset: number, call: Call): Promise<number> {
    const unitId = this.#unitIdOf(space)
    let found = this.#models.get(space)
    if (found?.epoch !== this.#dispatcher.epochOf(unitId)) {
      const read = (address: number): Promise<Buffer> =>
        this.#send({ unitId, functionCode: 3, address, count: 2 }, call)
      found = {
        ...(await findModel(read, model, this.#installation.baseAddress)),
        epoch: this.#dispatcher.epochOf(unitId),
      }
      this.#models.set(space, found)
    }
    if (found.start + lastOffset <= found.end) return found.start
    const message = `SunSpec model ${model} has only ${found.end - found.start} registers on this device`
    throw new ModbusError('MODBUS_MODEL_NOT_FOUND', message)
  }

  #fetch({ space, address, count }: Block, base: number, call: Call): Promise<Buffer> {
    const functionCode = readFunctions[space.table]
    return this.#send({ unitId: this.#unitIdOf(space), functionCode, address: base + address, count }, call)
  }

  async #fetchFromModel(block: Block, model: number, call: Call): Promise<Buffer> {
    const locate = (): Promise<number> => this.#locate(block.space, model, block.address + block.count, call)
    for (;;) {
      const start = await locate()
      const reply = await this.#fetch(block, start, call).catch((error: unknown) => {
        if (error instanceof ModbusError && error.code === 'MODBUS_EXCEPTION') this.#models.delete(block.space)
        throw error
      })
      // The read itself may have been the first request after a restart.
      if (start === (await locate())) return reply
    }
  }

  /** Adds the values of one request to `readings`. */
  async read(block: Block, call: Call, readings: Readings = new Map()): Promise<Readings> {
    const model = block.space.sunspecModel
    let subject = block.registers
    try {
      const reply = await (model === undefined
        ? this.#fetch(block, this.#installation.baseAddress ?? 0, call)
        : this.#fetchFromModel(block, model, call))
      for (const register of block.registers) {
        subject = [register]
        readings.set(register, decodeFrom(register, reply, block.address))
      }
      return readings
    } catch (error) {
      throw this.describe(error, 'reading', subject)
    }
  }

  /** Reads a block that does not change, again only after an interruption or while none of it is there yet. */
  async readOnce(block: Block, call: Call): Promise<Readings> {
    const unitId = this.#unitIdOf(block.space)
    const known = this.#readOnce.get(block)
    if (known?.epoch === this.#dispatcher.epochOf(unitId)) return known.readings
    const readings = await this.read(block, call)
    if ([...readings.values()].some((reading) => reading !== undefined)) {
      this.#readOnce.set(block, { epoch: this.#dispatcher.epochOf(unitId), readings })
    }
    return readings
  }

  async #readPower(scaleRegister: Register, call: Call): Promise<number> {
    const readings: Readings = new Map()
    for (const block of planBlocks([scaleRegister], this.#installation.limits)) await this.read(block, call, readings)
    const power = readings.get(scaleRegister)
    if (typeof power === 'number') return checkPower(power)
    throw new ModbusError('MODBUS_UNREADABLE_VALUE', `its scale register "${scaleRegister.id}" is absent`)
  }

  async write(register: Register, reading: Raw, call: Call): Promise<void> {
    const { space, address, size: count, scaleRegister, writeFunction: functionCode } = register
    const unitId = this.#unitIdOf(space)
    const data = encodeForWrite(register, reading, scaleRegister ? await this.#readPower(scaleRegister, call) : 0)
    let base = this.#installation.baseAddress ?? 0
    if (space.sunspecModel !== undefined) {
      // A write to a stale address cannot be taken back, so a closed connection is opened before the layout is trusted.
      if (!this.#dispatcher.connection.isOpen) this.#models.delete(space)
      base = await this.#locate(space, space.sunspecModel, address + count, call)
    }
    try {
      await this.#send({ unitId, functionCode, address: base + address, count, data }, call)
    } finally {
      if (register.read === 'once') this.#readOnce.clear()
    }
  }
}
