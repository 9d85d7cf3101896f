import { KeelsonError } from '@keelson/core'
import { formatJson, formatTable, type CliContext } from '@keelson/core/cli'
import { Argument, InvalidArgumentError, Option, type Command } from 'commander'
import { interpretRegisters, type Interpretation } from '../commissioning/interpret.js'
import { readRaw, writeRaw } from '../commissioning/raw.js'
import { scanUnits, type ScannedUnit } from '../commissioning/scan.js'
import { listSunSpecModels } from '../commissioning/sunspec-models.js'
import { holdsBits, type Table } from '../device/device.js'
import { tables } from '../device/file-schema.js'
import { wholeNumber, withLineFlags, type LineFlags } from './flags.js'
import { withClient } from './with-client.js'

interface Flags extends LineFlags {
  unit?: number
  json?: boolean
}

const hexOf = (word: number): string => `0x${word.toString(16).toUpperCase().padStart(4, '0')}`

function addWord(text: string, known: number[] = []): number[] {
  if (!/^(-?\d+|0x[\da-f]+)$/i.test(text)) throw new InvalidArgumentError('Expected a whole number.')
  return [...known, Number(text)]
}

function describeUnit({ unitId, outcome, exceptionCode }: ScannedUnit): string {
  const meanings = {
    answered: 'answered',
    refused: `is there, and refused that address with exception ${exceptionCode}`,
    garbled: 'sent a broken reply. Look for two devices with this id, or a wrong speed or parity',
    silent: 'is silent',
  }
  return `Unit ${unitId} ${meanings[outcome]}\n`
}

/** A row for each address and type, and a column for each order. */
function tabulate(interpretations: readonly Interpretation[], address: number): string {
  const rows = new Map<string, string[]>()
  for (const { offset, type, registerPacking, byteOrder, value } of interpretations) {
    const row = rows.get(`${offset} ${type}`) ?? [String(address + offset), type, '', '', '', '']
    row[2 + (registerPacking === 'wordLowFirst' ? 1 : 0) + (byteOrder === 'littleEndian' ? 2 : 0)] = String(value)
    rows.set(`${offset} ${type}`, row)
  }
  return formatTable(['Address', 'Type', 'Default order', 'wordLowFirst', 'littleEndian', 'Both'], [...rows.values()])
}

export function addCommissioningCommands(program: Command, context: CliContext): void {
  const { stdout, signal } = context
  const command = (name: string, description: string): Command =>
    withLineFlags(program.command(name).description(description)).option('--json', 'print JSON')
  const addressed = (name: string, description: string, choices: readonly Table[]): Command =>
    command(name, description)
      .option('--unit <id>', 'default: 1', wholeNumber)
      .addArgument(new Argument('<table>').choices(choices))
      .argument('<address>', 'the number that is sent, from 0. 40001 in Modicon notation is holding 0', wholeNumber)
  const read = (table: Table, address: number, count: number, flags: Flags): Promise<number[]> =>
    withClient(flags, context, (client) => readRaw(client, { unitId: flags.unit, table, address, count }, { signal }))

  addressed('read-raw', 'read registers or bits without a device file', tables)
    .argument('[count]', 'how many', wholeNumber, 1)
    .action(async (table: Table, address: number, count: number, flags: Flags) => {
      const words = await read(table, address, count, flags)
      const rows = words.map((word, index) => [
        String(address + index),
        String(word),
        holdsBits(table) ? '' : hexOf(word),
      ])
      stdout.write(
        flags.json ? formatJson(words) : formatTable(['Address', 'Value', holdsBits(table) ? '' : 'Hex'], rows),
      )
    })

  addressed('write-raw', 'write registers or coils without a device file, and so without checks', ['holding', 'coils'])
    .argument('<values...>', 'words, or 0 and 1 for coils', addWord)
    .option('--multiple', 'use function 16 or 15 even for one value')
    .action(
      async (table: 'holding' | 'coils', address: number, values: number[], flags: Flags & { multiple?: boolean }) => {
        const write = { unitId: flags.unit, table, address, values, multiple: flags.multiple }
        await withClient(flags, context, (client) => writeRaw(client, write, { signal }))
        stdout.write(
          flags.json ? formatJson({ table, address, values }) : `Wrote ${values.join(', ')} to ${table} ${address}\n`,
        )
      },
    )

  addressed('inspect', 'show some registers under every type and word order', ['holding', 'input'])
    .argument('[count]', 'how many', wholeNumber, 2)
    .action(async (table: Table, address: number, count: number, flags: Flags) => {
      const words = await read(table, address, count, flags)
      const all = interpretRegisters(words)
      stdout.write(flags.json ? formatJson(all) : `Words: ${words.map(hexOf).join(' ')}\n${tabulate(all, address)}`)
    })

  command('scan', 'find the unit ids that answer; each silent one takes --timeout')
    .option('--from <id>', 'default: 1', wholeNumber)
    .option('--to <id>', 'default: 247', wholeNumber)
    .addOption(new Option('--table <table>', 'what to ask for (default: holding)').choices(tables))
    .option('--address <address>', 'default: 0', wholeNumber)
    .action((flags: Flags & { from?: number; to?: number; table?: Table; address?: number }) =>
      withClient(flags, context, async (client) => {
        const { from, to, table, address, json } = flags
        const found: ScannedUnit[] = []
        for await (const unit of scanUnits(client, { from, to, table, address, signal })) {
          if (unit.outcome === 'silent') continue
          found.push(unit)
          if (!json) stdout.write(describeUnit(unit))
        }
        if (json) stdout.write(formatJson(found))
        if (found.length > 0) return
        const message = 'No unit answered. Check the wiring, speed and parity, or try another --table or --address'
        throw new KeelsonError(message, { code: 'MODBUS_NO_UNITS', kind: 'unavailable' })
      }),
    )

  command('sunspec', "list a SunSpec device's models, and the file that reads each")
    .option('--unit <id>', 'default: 1', wholeNumber)
    .option('--base-address <address>', 'where the marker is (default: 40000, 0 or 50000)', wholeNumber)
    .action(async (flags: Flags & { baseAddress?: number }) => {
      const options = { unitId: flags.unit, baseAddress: flags.baseAddress, signal }
      const models = await withClient(flags, context, (client) => listSunSpecModels(client, options))
      const rows = models.map(({ id, instance, address, length, file = '', identity }) => [
        ...[id, instance, address, length].map(String),
        identity ? Object.values(identity).filter(Boolean).join(', ') : file,
      ])
      stdout.write(
        flags.json
          ? formatJson(models)
          : formatTable(['Model', 'Instance', 'Address', 'Length', 'Device or file'], rows),
      )
    })
}
