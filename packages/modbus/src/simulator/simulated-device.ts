import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import { checkLimits, toReading } from '../codec/check-value.js'
import { bytesFrom, decode, largestPower, present, type Reading } from '../codec/decode.js'
import { encode, encodeAbsent } from '../codec/encode.js'
import { mergePart } from '../codec/parts.js'
import {
  endOf,
  wordsOf,
  type AnyValues,
  type AnyWrites,
  type Device,
  type Register,
  type Value,
} from '../device/device.js'
import { findRegister } from '../device/find-register.js'
import { install, installationShape, type InstallationOptions } from '../device/installation.js'
import { inContext, ModbusError } from '../errors.js'
import { layOutMemory, type Bank, type Memory } from './memory.js'

type Settable<Values> = { [Key in keyof Values]?: Values[Key] | undefined }

export interface SimulateOptions<Values = AnyValues> extends InstallationOptions {
  /** In engineering units. The other registers start at 0. */
  values?: Settable<Values>
  /** The L of each SunSpec model, such as `{ 1: 66 }`. Default: up to its last listed register. */
  modelLengths?: Readonly<Record<number, number>>
}

/** A value that a client wrote. Checking `register` narrows `value`. */
export type DeviceWrite<Writes = AnyWrites> = {
  [Key in keyof Writes & string]: { register: Key; value: Writes[Key] }
}[keyof Writes & string]

/** The state of one device, in engineering units. */
export interface SimulatedDevice<Values = AnyValues, Writes = AnyWrites> {
  readonly device: Device<Values, Writes>
  readonly unitId: number
  /** What a client would read now. */
  get<Key extends keyof (Values & Writes) & string>(id: Key): Key extends keyof Values ? Values[Key] : Value
  /**
   * Sets all of these values or none. Undefined stores the sentinel. A scale register takes the finest power of ten, down
   * to -3, that holds its values, until you set it yourself.
   */
  set(values: Settable<Values>): void
  /** Calls back after each value that a client writes, until the returned function is called. */
  onWrite(listener: (write: DeviceWrite<Writes>) => void): () => void
}

const simulateOptions = z.strictObject({
  ...installationShape,
  values: z.record(z.string(), z.unknown()).optional(),
  modelLengths: z.record(z.string(), z.int().min(0).max(0xffff)).optional(),
})

const finestPower = -3

export class DeviceState<Values = AnyValues, Writes = AnyWrites> implements SimulatedDevice<Values, Writes> {
  readonly device: Device<Values, Writes>
  readonly unitId: number
  readonly memory: Memory
  /** The unrounded values under scale registers, so that a change of scale loses nothing. */
  #scaled = new Map<Register, Reading>()
  #pinnedPowers = new Map<Register, Reading>()
  readonly #listeners = new Set<(write: DeviceWrite<Writes>) => void>()

  constructor(device: Device<Values, Writes>, options: SimulateOptions<Values>) {
    const { modelLengths = {}, values, ...rest } = checkOptions('simulateDevice', simulateOptions, options)
    const installation = install(device, rest)
    this.device = device
    this.unitId = installation.unitId
    this.memory = layOutMemory(device, installation, modelLengths)
    this.set(options.values ?? {})
  }

  #placeOf(register: Register): { bank: Bank; address: number } {
    const place = this.memory.places.get(register)
    if (place) return place
    const error = new ModbusError(
      'MODBUS_UNIT_ID_MISSING',
      `give the unit id of "${register.space.subUnit}" under subUnits`,
    )
    throw inContext(error, 'simulating', { device: this.device.id, registers: [register.id] })
  }

  #bytesOf(register: Register): Buffer {
    const { bank, address } = this.#placeOf(register)
    return bytesFrom(register, bank.read(address, endOf(register) - register.address), register.address)
  }

  #decode(register: Register, bytes = this.#bytesOf(register)): Reading {
    const power = register.scaleRegister ? this.#decode(register.scaleRegister) : 0
    return power === undefined ? undefined : decode(register, bytes, Number(power))
  }

  get<Key extends keyof (Values & Writes) & string>(id: Key): Key extends keyof Values ? Values[Key] : Value {
    const register = findRegister(this.device, id)
    return present(register, this.#decode(register)) as Key extends keyof Values ? Values[Key] : Value
  }

  #about<T>(register: Register, work: () => T): T {
    try {
      return work()
    } catch (error) {
      throw inContext(error, 'setting', { device: this.device.id, registers: [register.id] })
    }
  }

  #encode(register: Register, reading: Reading, power = 0): [Register, Buffer] {
    return [
      register,
      this.#about(register, () => (reading === undefined ? encodeAbsent(register) : encode(register, reading, power))),
    ]
  }

  #encodeScaled(
    scaleRegister: Register,
    scaled: Map<Register, Reading>,
    pinned: Map<Register, Reading>,
  ): [Register, Buffer][] {
    const members = [...scaled].filter(([register]) => register.scaleRegister === scaleRegister)
    if (pinned.has(scaleRegister)) {
      const power = pinned.get(scaleRegister)
      const encoded = power === undefined ? [] : members.map((member) => this.#encode(...member, Number(power)))
      return [this.#encode(scaleRegister, power), ...encoded]
    }
    for (let power = finestPower; ; power++) {
      try {
        const encoded = members.map((member) => this.#encode(...member, power))
        const hitsSentinel = encoded.some(
          ([register, bytes]) => scaled.get(register) && decode(register, bytes) === undefined,
        )
        if (!hitsSentinel || power === largestPower) return [this.#encode(scaleRegister, power), ...encoded]
      } catch (error) {
        if (power === largestPower) throw error
      }
    }
  }

  set(values: Settable<Values>): void {
    const scaled = new Map(this.#scaled)
    const pinned = new Map(this.#pinnedPowers)
    const touched = new Set<Register>()
    const changes: [Register, Buffer][] = []
    for (const [id, value] of Object.entries<unknown>(values)) {
      const register = findRegister(this.device, id)
      const reading = value === undefined ? undefined : this.#about(register, () => toReading(register, value))
      const isScale = [...this.device.registers.values()].some((other) => other.scaleRegister === register)
      if (register.scaleRegister) scaled.set(register, reading)
      else if (isScale) pinned.set(register, reading)
      else changes.push(this.#encode(register, reading))
      if (register.scaleRegister ?? isScale) touched.add(register.scaleRegister ?? register)
    }
    for (const scaleRegister of touched) changes.push(...this.#encodeScaled(scaleRegister, scaled, pinned))
    const placed = changes.map(([register, bytes]) => ({ ...this.#placeOf(register), register, bytes }))
    for (const { bank, address, register, bytes } of placed) {
      const merged = mergePart(register, this.#bytesOf(register), bytes)
      for (const [index, word] of wordsOf(register).entries()) {
        bank.words.set(address + word - register.address, merged.readUInt16BE(index * 2))
      }
    }
    this.#scaled = scaled
    this.#pinnedPowers = pinned
  }

  onWrite(listener: (write: DeviceWrite<Writes>) => void): () => void {
    this.#listeners.add(listener)
    return () => void this.#listeners.delete(listener)
  }

  /** Whether the device file allows a client to write these bytes. */
  accepts(register: Register, bytes: Buffer): boolean {
    try {
      const reading = this.#decode(register, bytes)
      if (reading !== undefined && !register.codec) checkLimits(register, reading)
      return reading !== undefined
    } catch {
      return false
    }
  }

  differs(register: Register, bytes: Buffer): boolean {
    return this.#decode(register, bytes) !== this.#decode(register)
  }

  /** Tells the listeners of a value that a client has stored. */
  announce(register: Register): void {
    const reading = this.#decode(register)
    if (register.scaleRegister) this.#scaled.set(register, reading)
    const write = { register: register.id, value: present(register, reading) } as DeviceWrite<Writes>
    for (const listener of this.#listeners) listener(write)
  }
}

/** The state of a device for `startSimulator` to serve. It outlives the server, so a test can restart that. */
export function simulateDevice<Values, Writes>(
  device: Device<Values, Writes>,
  options: SimulateOptions<NoInfer<Values>> = {},
): SimulatedDevice<Values, Writes> {
  return new DeviceState(device, options)
}
