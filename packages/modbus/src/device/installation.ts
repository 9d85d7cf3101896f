import { didYouMean } from '@keelson/core'
import * as z from 'zod'
import { invalidOptions } from '../errors.js'
import type { AddressSpace, Device, Register } from './device.js'
import { blockLimit, unitId } from './file-schema.js'
import { own } from './own.js'

/** What differs between two installations of one device. */
export interface InstallationOptions {
  /** Default: the device file's, else 1. */
  unitId?: number
  /** The unit ids of the device's other parts. A full read leaves out a part that has none. */
  subUnits?: Readonly<Record<string, number>>
  /** Replaces the device file's limit on the registers in one read. */
  maxRegisters?: number
  /** Added to every address. For SunSpec, the address of the marker, which is otherwise sought at 40000, 0 and 50000. */
  baseAddress?: number
}

export const installationShape = {
  unitId: unitId.optional(),
  subUnits: z.record(z.string(), unitId).optional(),
  maxRegisters: blockLimit.optional(),
  baseAddress: z.int().min(0).max(0xffff).optional(),
}

export interface Installation {
  unitId: number
  limits: { maxRegisters: number; maxBits: number }
  baseAddress: number | undefined
  unitIdOf: (space: AddressSpace) => number | undefined
  /** What a full read gives. */
  polled: readonly Register[]
}

export function install(device: Device<unknown, unknown>, options: InstallationOptions): Installation {
  const { protocol, subUnits = {} } = device.definition
  const { unitId = protocol.unitId, maxRegisters = protocol.maxRegisters, baseAddress } = options
  const registers = [...device.registers.values()]
  for (const name of Object.keys(options.subUnits ?? {})) {
    if (own(subUnits, name)) continue
    throw invalidOptions(`${device.id} has no sub-unit "${name}"${didYouMean(name, Object.keys(subUnits))}`)
  }
  const beyond = registers.find(({ address, size }) => (baseAddress ?? 0) + address + size > 0x10000)
  if (beyond) throw invalidOptions(`The baseAddress ${baseAddress} puts "${beyond.id}" past the last address`)
  const unitIdOf = ({ subUnit }: AddressSpace): number | undefined =>
    subUnit === undefined ? unitId : (own(options.subUnits, subUnit) ?? own(subUnits, subUnit)?.unitId)
  const polled = registers.filter(
    ({ access, read, space }) => access !== 'write' && read !== 'onDemand' && unitIdOf(space) !== undefined,
  )
  return { unitId, limits: { maxRegisters, maxBits: protocol.maxBits }, baseAddress, unitIdOf, polled }
}
