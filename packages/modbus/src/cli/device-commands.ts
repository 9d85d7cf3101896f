import { once } from 'node:events'
import { pathToFileURL } from 'node:url'
import { messageOf, silentLogger, type Logger } from '@keelson/core'
import { formatJson, formatTable, printable, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import type { Codecs } from '../codec/custom.js'
import type { AnyValues } from '../device/device.js'
import { findRegister } from '../device/find-register.js'
import { loadDevice } from '../device/load-device.js'
import { symbolOf } from '../device/units.js'
import { createDriver, type Driver } from '../driver/driver.js'
import { invalidOptions } from '../errors.js'
import { toInstallation, wholeNumber, withConnectionFlags, type ConnectionFlags } from './flags.js'
import { formatValue, parseValue } from './value-text.js'
import { withClient } from './with-client.js'

interface ReadFlags extends ConnectionFlags {
  json?: boolean
  watch?: boolean
  interval: number
}

/** JSON has no undefined. */
const withNulls = (values: AnyValues): object =>
  Object.fromEntries(Object.entries(values).map(([id, value]) => [id, value ?? null]))

function toTable({ device }: Driver, values: AnyValues): string {
  const rows = Object.entries(values).map(([id, value]) => [
    id,
    formatValue(value),
    symbolOf(device.registers.get(id)?.unit),
  ])
  return formatTable(['Register', 'Value', 'Unit'], rows)
}

export function addDeviceCommands(program: Command, context: CliContext): void {
  const { stdout, stderr, signal } = context
  const warn = (error: unknown): void => void stderr.write(`error: ${printable(messageOf(error))}\n`)

  async function withDriver(
    file: string,
    flags: ConnectionFlags,
    work: (driver: Driver) => Promise<void>,
    logger?: Logger,
  ): Promise<void> {
    const device = await loadDevice(file, { signal })
    const codecs = flags.codecs ? { ...((await import(pathToFileURL(flags.codecs).href)) as Codecs) } : undefined
    await withClient(
      flags,
      context,
      (client) => work(createDriver(client, device, { ...toInstallation(flags), codecs })),
      logger,
    )
  }

  async function read(driver: Driver, ids: string[], { json, watch, interval }: ReadFlags): Promise<void> {
    const registers = ids.length > 0 ? ids : undefined
    if (!watch) {
      const values = await (registers ? driver.readMany(registers, { signal }) : driver.readAll({ signal }))
      return void stdout.write(json ? formatJson(withNulls(values)) : toTable(driver, values))
    }
    for await (const {
      timestamp,
      arrived: { values },
      errors,
    } of driver.poll({ intervalMs: interval, registers, signal })) {
      errors.forEach(warn)
      if (errors.length > 0 && Object.keys(values).length === 0) continue
      if (json) stdout.write(`${formatJson(withNulls(values)).replace(/\n */g, '')}\n`)
      else stdout.write(`${timestamp.toISOString()}\n${toTable(driver, values)}\n`)
    }
  }

  withConnectionFlags(program.command('read'))
    .description('read values from a device')
    .argument('<device>', 'a device file')
    .argument('[registers...]', 'default: all but the onDemand groups')
    .option('--json', 'print { registerId: value }, with --watch on one line for each round')
    .option('--watch', 'read until interrupted')
    .option('--interval <ms>', 'the time between rounds', wholeNumber, 1000)
    .action((file: string, ids: string[], flags: ReadFlags) =>
      withDriver(file, flags, (driver) => read(driver, ids, flags)),
    )

  withConnectionFlags(program.command('write'))
    .description('check a value and write it')
    .argument('<device>', 'a device file')
    .argument('<register>')
    .argument('<value>', 'in engineering units, a label, true or false, or flags between commas')
    .option('--hold', 'keep a setpoint alive until interrupted')
    .option('--read-back', 'fail unless the device then gives the value back')
    .option('--json', 'print JSON')
    .action(
      (
        file: string,
        id: string,
        text: string,
        flags: ConnectionFlags & { hold?: boolean; readBack?: boolean; json?: boolean },
      ) => {
        const write = async (driver: Driver): Promise<void> => {
          const register = findRegister(driver.device, id, 'writing')
          const value = parseValue(register, text)
          const isHeld = register.keepAliveMs !== undefined || register.releaseValue !== undefined
          if (flags.hold && !isHeld) throw invalidOptions(`"${id}" has no keep-alive, so it needs no --hold`)
          if (!flags.hold && register.releaseValue !== undefined) {
            throw invalidOptions(
              `"${id}" goes back to ${register.releaseValue} when this command ends, so it needs --hold`,
            )
          }
          await driver.write(id, value, { signal, leaseMs: false, readBack: flags.readBack })
          const line = printable(`Wrote ${id} = ${formatValue(value)} ${symbolOf(register.unit)}`.trimEnd())
          stdout.write(flags.json ? formatJson({ [id]: value }) : `${line}\n`)
          if (!isHeld) return
          stderr.write(
            flags.hold ? 'Holding it. Press Ctrl-C to release.\n' : 'This setpoint expires. --hold keeps it alive.\n',
          )
          if (flags.hold && !signal.aborted) await once(signal, 'abort')
          await driver.close()
        }
        const logger: Logger = { ...silentLogger, warn: (fields) => void ('err' in fields && warn(fields.err)) }
        return withDriver(file, flags, write, flags.hold ? logger : undefined)
      },
    )
}
