import { InvalidArgumentError, Option, type Command } from 'commander'
import type { ModbusClientOptions } from '../client/options.js'
import type { InstallationOptions } from '../device/installation.js'
import { invalidOptions } from '../errors.js'

export function wholeNumber(text: string): number {
  if (!/^(\d+|0x[\da-f]+)$/i.test(text)) throw new InvalidArgumentError('Expected a whole number.')
  return Number(text)
}

export function splitAssignment(text: string): [name: string, value: string] {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? []
  if (name === undefined || value === undefined) throw new InvalidArgumentError('Expected NAME=VALUE.')
  return [name, value]
}

function hostAndPort(text: string): { host: string; port?: number } {
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:/]+))(?::(\d+))?$/.exec(text) ?? []
  const host = bracketed ?? plain
  if (host === undefined) throw new InvalidArgumentError('Expected HOST or HOST:PORT.')
  return { host, port: port === undefined ? undefined : Number(port) }
}

export interface InstallationFlags {
  unit?: number
  subUnit?: Record<string, number>
  maxRegisters?: number
  baseAddress?: number
  instance?: number
}

export function withInstallationFlags(command: Command): Command {
  const addSubUnit = (text: string, known: Record<string, number> = {}): Record<string, number> => {
    const [name, id] = splitAssignment(text)
    return { ...known, [name]: wholeNumber(id) }
  }
  return command
    .option('--unit <id>', 'the unit id (default: from the device file, else 1)', wholeNumber)
    .option('--sub-unit <name=id>', 'the unit id of another part of the device; may be repeated', addSubUnit)
    .option('--max-registers <count>', 'the most registers in one read', wholeNumber)
    .option('--base-address <address>', 'added to every address, or where the SunSpec marker is', wholeNumber)
    .option('--instance <number>', 'which of several SunSpec models of one kind (default: 1)', wholeNumber)
}

export function toInstallation({
  unit,
  subUnit,
  maxRegisters,
  baseAddress,
  instance,
}: InstallationFlags): InstallationOptions {
  return { unitId: unit, subUnits: subUnit, maxRegisters, baseAddress, sunspecInstance: instance }
}

export interface LineFlags extends Pick<ModbusClientOptions, 'tcp' | 'rtuOverTcp' | 'retries' | 'echo'> {
  serial?: string
  baud?: number
  parity?: 'none' | 'even' | 'odd'
  stopBits?: '1' | '2'
  timeout?: number
  trace?: boolean
}

export interface ConnectionFlags extends InstallationFlags, LineFlags {
  codecs?: string
}

export function withLineFlags(command: Command): Command {
  return command
    .option('--tcp <host:port>', 'Modbus TCP', hostAndPort)
    .option('--rtu-over-tcp <host:port>', 'a transparent gateway', hostAndPort)
    .option('--serial <path>', 'a serial port')
    .option('--baud <rate>', 'default: 9600', wholeNumber)
    .addOption(new Option('--parity <parity>', 'default: none').choices(['none', 'even', 'odd']))
    .addOption(new Option('--stop-bits <count>', 'default: 1').choices(['1', '2']))
    .option('--timeout <ms>', 'how long to wait for each reply (default: 1000)', wholeNumber)
    .option('--retries <count>', 'how often to repeat a read (default: 2)', wholeNumber)
    .option('--echo', 'the RS-485 adapter gives back what it sends')
    .option('--trace', 'print each frame to standard error')
}

export function withConnectionFlags(command: Command): Command {
  const description = 'a JavaScript module that exports the codecs which the device file names'
  return withInstallationFlags(withLineFlags(command)).option('--codecs <module>', description)
}

export function toClientOptions(flags: LineFlags): ModbusClientOptions {
  const { tcp, rtuOverTcp, serial: path, baud: baudRate, parity, stopBits, timeout: timeoutMs, retries, echo } = flags
  if ([tcp, rtuOverTcp, path].filter(Boolean).length !== 1) {
    throw invalidOptions('Give exactly one of --tcp, --serial and --rtu-over-tcp')
  }
  const serial = path ? ({ path, baudRate, parity, stopBits: stopBits === '2' ? 2 : 1 } as const) : undefined
  return { tcp, rtuOverTcp, serial, timeoutMs, retries, echo }
}
