import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import type { Device, Table } from '../device/device.js'
import { findRegister } from '../device/find-register.js'
import { install, installationShape, type InstallationOptions } from '../device/installation.js'
import { planBlocks } from './plan-reads.js'

/** One request of a poll, and the registers that it fetches. */
export interface PlannedRead {
  /** Undefined for a sub-unit that was given none. */
  unitId: number | undefined
  table: Table
  sunspecModel?: number
  /** As sent, or the offset in the SunSpec model. */
  address: number
  count: number
  registers: string[]
}

const planOptions = z.strictObject({ ...installationShape, registers: z.array(z.string()).optional() })

/** The requests that a driver sends for these registers, or for its first full read. */
export function planReads(
  device: Device<unknown, unknown>,
  options: InstallationOptions & { registers?: readonly string[] } = {},
): PlannedRead[] {
  const { registers: ids, ...rest } = checkOptions('planReads', planOptions, options)
  const { polled, limits, unitIdOf, baseAddress = 0 } = install(device, rest)
  const wanted = ids?.map((id) => findRegister(device, id, 'reading')) ?? polled
  return planBlocks(wanted, limits).map(({ space, address, count, registers }) => ({
    unitId: unitIdOf(space),
    table: space.table,
    ...(space.sunspecModel === undefined
      ? { address: baseAddress + address }
      : { sunspecModel: space.sunspecModel, address }),
    count,
    registers: registers.map(({ id }) => id),
  }))
}
