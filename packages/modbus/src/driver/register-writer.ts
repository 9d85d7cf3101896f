import type { Call } from '../client/dispatcher.js'
import { checkLimits, invalidValue, toReading } from '../codec/check-value.js'
import { encodeWith } from '../codec/custom.js'
import { bytesFrom, checkPower, decode } from '../codec/decode.js'
import { mergePart } from '../codec/parts.js'
import type { Raw } from '../codec/raw.js'
import { endOf, holdsBits, wordsOf, type AddressSpace, type Register, type Span } from '../device/device.js'
import { invalidOptions, ModbusError } from '../errors.js'
import type { Request } from '../link/request.js'
import type { RegisterAccess } from './register-access.js'

/** Checked values that go in one request. */
export interface Write {
  readings: ReadonlyMap<Register, Raw>
  space: AddressSpace
  span: Span
  functionCode: Request['functionCode']
  /** The request also covers bits or words that must stay as they are. */
  readsFirst: boolean
  readsBack: boolean
}

const spanOf = (register: Register): Span => register.writtenWith ?? { start: register.address, end: endOf(register) }

const wordsIn = ({ start, end }: Span): number[] => Array.from({ length: end - start }, (_, index) => start + index)

function checkNoClash(registers: readonly Register[]): void {
  for (const [index, register] of registers.entries()) {
    const clash = registers.slice(0, index).find((other) => {
      const isSameField = other.address === register.address && other.size === register.size
      const areApart = isSameField && ((other.mask ?? -1) & (register.mask ?? -1)) === 0
      return !areApart && other.address < endOf(register) && register.address < endOf(other)
    })
    if (clash) throw invalidValue(`"${register.id}" and "${clash.id}" are the same bits`)
  }
}

/** Checks values, and sends them in one request. */
export class RegisterWriter {
  readonly #access: RegisterAccess

  constructor(access: RegisterAccess) {
    this.#access = access
  }

  /** Throws for all that can be known to be wrong without asking the device. */
  prepare(values: ReadonlyMap<Register, unknown>, readBack?: boolean): Write {
    const readings = new Map<Register, Raw>()
    for (const [register, value] of values) {
      try {
        const reading = toReading(register, value)
        checkLimits(register, reading)
        if (!register.scaleRegister) encodeWith(this.#access.codecs, register, reading)
        readings.set(register, reading)
      } catch (error) {
        throw this.#access.describe(error, 'writing', [register])
      }
    }
    const registers = [...values.keys()]
    const readsBack = readBack ?? registers.some((register) => register.readBack)
    const unreadable = readsBack && registers.find(({ access }) => access === 'write')
    if (unreadable) throw invalidOptions(`"${unreadable.id}" is write-only, so it cannot be read back`)
    return { readings, readsBack, ...this.#place(registers) }
  }

  #place(registers: readonly Register[]): Omit<Write, 'readings' | 'readsBack'> {
    const [first] = registers
    if (!first) throw invalidValue('no value was given')
    const { space } = first
    const { protocol } = this.#access.device.definition
    const covered = new Set(registers.flatMap((register) => wordsIn(spanOf(register))))
    const span = { start: Math.min(...covered), end: Math.max(...covered) + 1 }
    if (registers.some((register) => register.space !== space) || covered.size < span.end - span.start) {
      throw invalidValue('one request takes only adjacent registers of one table and unit')
    }
    checkNoClash(registers)
    const isOneValue = covered.size === first.size
    const limit = holdsBits(space.table) ? 1968 : 123
    if (!isOneValue && protocol.oneValuePerWrite) throw invalidValue('this device takes only one value in a write')
    if (covered.size > limit) throw invalidValue(`they take ${covered.size} addresses, and one write holds ${limit}`)
    const given = new Set(registers.flatMap((register) => (register.mask === undefined ? wordsOf(register) : [])))
    const unreadable = [...this.#access.device.registers.values()].find(
      (other) =>
        given.size < covered.size && other.access === 'write' && other.space === space && covered.has(other.address),
    )
    if (unreadable)
      throw invalidValue(`"${unreadable.id}" is write-only, so give every value of its group to writeMany`)
    const functionCode = isOneValue ? first.writeFunction : holdsBits(space.table) ? 15 : 16
    return { space, span, functionCode, readsFirst: given.size < covered.size }
  }

  send(write: Write, call: Call): Promise<void> {
    const unitId = this.#access.unitIdOf(write.space)
    return this.#access.dispatcher.inWriteOrder(unitId, call, () => this.#send(write, unitId, call))
  }

  async #send(write: Write, unitId: number, call: Call): Promise<void> {
    const { readings, space, span, functionCode } = write
    const encoded: [Register, Buffer, power: number][] = []
    for (const [register, reading] of readings) {
      const power = register.scaleRegister ? await this.#readPower(register.scaleRegister, call) : 0
      encoded.push([register, encodeWith(this.#access.codecs, register, reading, power), power])
    }
    const base = space.model
      ? await this.#access.locateForWriting(space, space.model, span.end, call)
      : (this.#access.installation.baseAddress ?? 0)
    const count = span.end - span.start
    const data = write.readsFirst ? await this.#readSpan(write, base, call) : Buffer.alloc(count * 2)
    for (const [register, bytes] of encoded) {
      mergePart(register, bytesFrom(register, data, span.start), bytes).copy(data, (register.address - span.start) * 2)
    }
    await this.#access.send({ unitId, functionCode, address: base + span.start, count, data }, call)
    if (!write.readsBack) return
    const stored = await this.#readSpan(write, base, call)
    for (const [register, bytes, power] of encoded) {
      const [held, sent] = [bytesFrom(register, stored, span.start), bytes].map((each) => decode(register, each, power))
      if (held === sent) continue
      const error = new ModbusError('MODBUS_NOT_CONFIRMED', `the device took ${sent}, but holds ${held ?? 'no value'}`)
      throw this.#access.describe(error, 'writing', [register])
    }
  }

  /** A read must keep to the device's alignment, which a write need not. */
  async #readSpan({ space, span }: Write, base: number, call: Call): Promise<Buffer> {
    const start = span.start - (span.start % space.alignment)
    const end = Math.ceil(span.end / space.alignment) * space.alignment
    const reply = await this.#access.fetch(space, { start, end }, base, call)
    return Buffer.from(reply.subarray((span.start - start) * 2, (span.end - start) * 2))
  }

  async #readPower(scaleRegister: Register, call: Call): Promise<number> {
    const power = (await this.#access.readRegisters([scaleRegister], call)).get(scaleRegister)
    if (typeof power === 'number') return checkPower(power)
    throw new ModbusError('MODBUS_UNREADABLE_VALUE', `its scale register "${scaleRegister.id}" is absent`)
  }
}
