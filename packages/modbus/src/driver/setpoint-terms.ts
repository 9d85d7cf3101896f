import type { Device, Register } from '../device/device.js'
import { findRegister } from '../device/find-register.js'
import { own } from '../device/own.js'
import { invalidOptions } from '../errors.js'
import type { DriverOptions } from './options.js'
import type { RegisterWriter, Write } from './register-writer.js'
import type { Terms } from './setpoints.js'

/** The call's own terms outrank the driver's, and those the device file's. */
export type TermsOf = (registers: readonly Register[], given?: Partial<Terms>) => Terms

/** Checks the driver's options at once. */
export function termsResolver(device: Device<unknown, unknown>, options: DriverOptions): TermsOf {
  const shortest = (key: keyof Terms, registers: readonly Register[]): number | false => {
    const times = registers.map((register) => own(options[key], register.id) ?? register[key] ?? false)
    return times.some(Boolean) && Math.min(...times.filter((time) => time !== false))
  }
  const termsOf: TermsOf = (registers, given = {}) => {
    const { keepAliveMs = shortest('keepAliveMs', registers), leaseMs = shortest('leaseMs', registers) } = given
    const inFlash = keepAliveMs && registers.find(({ flash }) => flash)
    if (inFlash)
      throw invalidOptions(`"${inFlash.id}" of ${device.id} is stored in flash, which a keep-alive would wear out`)
    const isIdle = ({ id, releaseValue }: Register): boolean =>
      (own(options.releaseValues, id) ?? releaseValue) === undefined
    if (leaseMs && !keepAliveMs && registers.every(isIdle)) {
      throw invalidOptions(
        `"${registers[0]?.id}" of ${device.id} has no keep-alive or release value, so a lease would end nothing`,
      )
    }
    return { keepAliveMs, leaseMs }
  }
  for (const id of Object.keys({ ...options.keepAliveMs, ...options.leaseMs }))
    termsOf([findRegister(device, id, 'writing')])
  return termsOf
}

/** The write of each release value, checked now because a failure at the release would come too late. */
export function releaseWrites(
  device: Device<unknown, unknown>,
  { releaseValues = {} }: DriverOptions,
  writer: RegisterWriter,
): Map<Register, Write> {
  const values = new Map([
    ...[...device.registers.values()].map((register) => [register, register.releaseValue] as const),
    ...Object.entries(releaseValues).map(([id, value]) => [findRegister(device, id, 'writing'), value] as const),
  ])
  const given = [...values].filter(([, value]) => value !== undefined)
  return new Map(given.map(([register, value]) => [register, writer.prepare(new Map([[register, value]]))]))
}
