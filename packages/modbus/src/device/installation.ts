import { didYouMean } from '@keelson/core'
import * as z from 'zod'
import { invalidOptions } from '../errors.js'
import { endOf, type AddressSpace, type Device, type Register } from './device.js'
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
  /** Which of several SunSpec models of one kind is meant, such as 2 for the second meter. Default: 1. */
  sunspecInstance?: number
}

export const installationShape = {
  unitId: unitId.optional(),
  subUnits: z.record(z.string(), unitId).optional(),
  maxRegisters: blockLimit.optional(),
  baseAddress: z.int().min(0).max(0xffff).optional(),
  sunspecInstance: z.int().min(1).optional(),
}

export interface Installation {
  unitId: number
  limits: { maxRegisters: number; maxBits: number }
  baseAddress: number | undefined
  sunspecInstance: number
  unitIdOf: (space: AddressSpace) => number | undefined
  /** What a full read gives. */
  polled: readonly Register[]
}

export function install(device: Device<unknown, unknown>, options: InstallationOptions): Installation {
  const { protocol, subUnits = {} } = device.definition
  const { unitId = protocol.unitId, maxRegisters = protocol.maxRegisters, baseAddress, sunspecInstance = 1 } = options
  const registers = [...device.registers.values()]
  for (const name of Object.keys(options.subUnits ?? {})) {
    if (own(subUnits, name)) continue
    throw invalidOptions(`${device.id} has no sub-unit "${name}"${didYouMean(name, Object.keys(subUnits))}`)
  }
  const beyond = registers.find((register) => (baseAddress ?? 0) + endOf(register) > 0x10000)
  if (beyond) throw invalidOptions(`The baseAddress ${baseAddress} puts "${beyond.id}" past the last address`)
  const unitIdOf = ({ subUnit }: AddressSpace): number | undefined =>
    subUnit === undefined ? unitId : (own(options.subUnits, subUnit) ?? own(subUnits, subUnit)?.unitId)
  const polled = registers.filter(
    ({ access, read, space }) => access !== 'write' && read !== 'onDemand' && unitIdOf(space) !== undefined,
  )
  return { unitId, limits: { maxRegisters, maxBits: protocol.maxBits }, baseAddress, sunspecInstance, unitIdOf, polled }
}
