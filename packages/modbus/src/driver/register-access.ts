import type { Call, Dispatcher } from '../client/dispatcher.js'
import { decodeWith, type Codecs } from '../codec/custom.js'
import { bytesFrom, decodeFrom, type Reading } from '../codec/decode.js'
import { endOf, readFunctions } from '../device/device.js'
import type { AddressSpace, Device, ModelChoice, Register, Span } from '../device/device.js'
import type { Installation } from '../device/installation.js'
import { inContext, ModbusError } from '../errors.js'
import type { Request } from '../link/request.js'
import { planBlocks, type Block } from '../planner/plan-reads.js'
import { findModel, type FoundModel } from './sunspec.js'

export type Readings = Map<Register, Reading>

/** Takes the error of one value, so that the others of its request are still read. */
export type OnFault = (error: unknown) => void

const hasScaleApart = ({ isScaleApart }: Register): boolean | undefined => isScaleApart

/** Reads the values of one installed device over a connection, and knows where they are. */
export class RegisterAccess {
  readonly dispatcher: Dispatcher
  readonly device: Device<unknown, unknown>
  readonly installation: Installation
  readonly codecs: Codecs
  readonly #models = new Map<AddressSpace, FoundModel & { epoch: number }>()

  constructor(dispatcher: Dispatcher, device: Device<unknown, unknown>, installation: Installation, codecs: Codecs) {
    this.dispatcher = dispatcher
    this.device = device
    this.installation = installation
    this.codecs = codecs
  }

  describe(error: unknown, action: string, registers: readonly Register[]): unknown {
    const unitId = registers[0] && this.installation.unitIdOf(registers[0].space)
    return inContext(error, action, { device: this.device.id, unitId, registers: registers.map(({ id }) => id) })
  }

  unitIdOf(space: AddressSpace): number {
    const unitId = this.installation.unitIdOf(space)
    if (unitId !== undefined) return unitId
    throw new ModbusError('MODBUS_UNIT_ID_MISSING', `give the unit id of "${space.subUnit}" under subUnits`)
  }

  send(request: Request, call: Call): Promise<Buffer> {
    return this.dispatcher.send(request, this.device.definition.protocol, call)
  }

  /** Where a SunSpec model is. New firmware can move it, so it is sought again after each interruption. */
  async #locate(space: AddressSpace, choice: ModelChoice, call: Call): Promise<FoundModel> {
    const unitId = this.unitIdOf(space)
    const known = this.#models.get(space)
    if (known?.epoch === this.dispatcher.epochOf(unitId)) return known
    const read = (address: number): Promise<Buffer> => this.send({ unitId, functionCode: 3, address, count: 2 }, call)
    const found = { ...(await findModel(read, choice, this.installation)), epoch: this.dispatcher.epochOf(unitId) }
    this.#models.set(space, found)
    return found
  }

  /** Where the model starts, for a write that reaches to the offset `end`. */
  async locateForWriting(space: AddressSpace, choice: ModelChoice, end: number, call: Call): Promise<number> {
    // A write to a stale address cannot be taken back, so a closed connection is opened before the layout is trusted.
    if (!this.dispatcher.connection.isOpen) this.#models.delete(space)
    const model = await this.#locate(space, choice, call)
    if (model.start + end > model.end) throw tooShort(model)
    return model.start
  }

  fetch(space: AddressSpace, { start, end }: Span, base: number, call: Call): Promise<Buffer> {
    const functionCode = readFunctions[space.table]
    return this.send({ unitId: this.unitIdOf(space), functionCode, address: base + start, count: end - start }, call)
  }

  /** The reply ends with the model, since a repeating block has as many elements as fit. */
  async #fetchFromModel({ space, address, count, registers }: Block, choice: ModelChoice, call: Call): Promise<Buffer> {
    for (;;) {
      const model = await this.#locate(space, choice, call)
      const end = Math.min(address + count, model.end - model.start)
      if (registers.some((register) => !register.isOptional && endOf(register) > end)) throw tooShort(model)
      if (registers.every((register) => endOf(register) > end)) return Buffer.alloc(0)
      const reply = await this.fetch(space, { start: address, end }, model.start, call).catch((error: unknown) => {
        if (error instanceof ModbusError && error.code === 'MODBUS_EXCEPTION') this.#models.delete(space)
        throw error
      })
      // The read itself may have been the first request after a restart.
      if (model.start === (await this.#locate(space, choice, call)).start) return reply
    }
  }

  #fetchBlock(block: Block, call: Call): Promise<Buffer> {
    const { space, address, count } = block
    if (space.model) return this.#fetchFromModel(block, space.model, call)
    return this.fetch(space, { start: address, end: address + count }, this.installation.baseAddress ?? 0, call)
  }

  /** Reads the far scale registers before and after the block, and again if they changed in between. */
  async #fetchBetweenScales(block: Block, call: Call): Promise<[Buffer, Readings]> {
    const scales = block.registers.flatMap(({ isScaleApart, scaleRegister }) => (isScaleApart && scaleRegister) || [])
    let before = await this.readRegisters(scales, call)
    for (let attempt = 0; attempt < 3; attempt++) {
      const reply = await this.#fetchBlock(block, call)
      const after = await this.readRegisters(scales, call)
      if (scales.every((scale) => before.get(scale) === after.get(scale))) return [reply, after]
      before = after
    }
    throw new ModbusError('MODBUS_UNREADABLE_VALUE', 'its scale register changes from one request to the next')
  }

  #decode(register: Register, reply: Buffer, start: number, powers: Readings | undefined): Reading {
    const { isOptional, scaleRegister = register, isScaleApart } = register
    const last = isOptional && Math.max(endOf(register), isScaleApart ? 0 : endOf(scaleRegister))
    if (last && (last - start) * 2 > reply.length) return undefined
    const reading = decodeFrom(register, reply, start, powers)
    const codec = register.codec === undefined ? undefined : this.codecs[register.codec]
    return codec && reading !== undefined
      ? decodeWith(codec, register, reading, bytesFrom(register, reply, start))
      : reading
  }

  /** Adds the values of one request to `readings`. */
  async read(block: Block, call: Call, readings: Readings, onFault?: OnFault): Promise<void> {
    let reply: Buffer
    let powers: Readings | undefined
    try {
      if (block.registers.some(hasScaleApart)) [reply, powers] = await this.#fetchBetweenScales(block, call)
      else reply = await this.#fetchBlock(block, call)
    } catch (error) {
      throw this.describe(error, 'reading', block.registers)
    }
    for (const register of block.registers) {
      try {
        readings.set(register, this.#decode(register, reply, block.address, powers))
      } catch (error) {
        if (!onFault) throw this.describe(error, 'reading', [register])
        onFault(this.describe(error, 'reading', [register]))
      }
    }
  }

  async readRegisters(registers: readonly Register[], call: Call): Promise<Readings> {
    const readings: Readings = new Map()
    for (const block of planBlocks(registers, this.installation.limits)) await this.read(block, call, readings)
    return readings
  }
}

function tooShort({ id, start, end }: FoundModel): ModbusError {
  return new ModbusError(
    'MODBUS_MODEL_NOT_FOUND',
    `SunSpec model ${id} has only ${end - start} registers on this device`,
  )
}
