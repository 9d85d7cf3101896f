import { basename, extname } from 'node:path'
import { loadDocument, readText } from '@keelson/config'
import { codeOf } from '@keelson/core'
import { printable, type CliContext } from '@keelson/core/cli'
import { writeFileAtomically } from '@keelson/core/files'
import { Option, type Command } from 'commander'
import { tables } from '../device/file-schema.js'
import { invalidOptions } from '../errors.js'
import { toPascalCase } from '../importing/device-text.js'
import { importRegisterTable, type TableImportOptions } from '../importing/register-table.js'
import { importSunSpecModel } from '../importing/sunspec-model.js'
import { columnNames } from '../importing/table-columns.js'
import { splitAssignment, wholeNumber } from './flags.js'

interface TableFlags extends Omit<TableImportOptions, 'id' | 'columns'> {
  id?: string
  column?: Record<string, string>
  out?: string
}

const collecting =
  <T>(parse: (text: string) => T) =>
  (text: string, known: Record<string, T> = {}): Record<string, T> => {
    const [name, value] = splitAssignment(text)
    return { ...known, [name]: parse(value) }
  }

export function addImportCommands(program: Command, { stdout, stderr, signal }: CliContext): void {
  const note = (text: string): void => void stderr.write(`${printable(text)}\n`)
  const outFlag = ['--out <file>', 'a new file to write (default: standard output)'] as const

  async function deliver(text: string, out: string | undefined): Promise<void> {
    if (out === undefined) return void stdout.write(text)
    await writeFileAtomically(out, text, { createOnly: true, signal }).catch((error: unknown) => {
      throw codeOf(error) === 'EEXIST'
        ? invalidOptions(`${out} exists, and may hold your edits. Remove it first`)
        : error
    })
  }

  program
    .command('import-sunspec')
    .description("turn one of SunSpec's JSON models into a device file")
    .argument('<model>', 'such as model_802.json')
    .option(
      '--count <point=value>',
      "the device's value of a count, such as NPt=4; may be repeated",
      collecting(wholeNumber),
    )
    .option('--repeats <count>', 'how many elements of a last, repeating block to list (default: 8)', wholeNumber)
    .option(...outFlag)
    .action(async (file: string, flags: { count?: Record<string, number>; repeats?: number; out?: string }) => {
      const { data } = await loadDocument(file, { signal })
      await deliver(importSunSpecModel(data, { counts: flags.count, repeats: flags.repeats }), flags.out)
    })

  program
    .command('import-csv')
    .description("turn a vendor's register table into a device file")
    .argument('<table>', 'a CSV file, with commas, semicolons or tabs')
    .addOption(
      new Option(
        '--addressing <notation>',
        'oneBased if holding register 0 is listed as 40001, zeroBased as 0, oneBasedUnprefixed as 1',
      )
        .choices(['oneBased', 'zeroBased', 'oneBasedUnprefixed'])
        .makeOptionMandatory(),
    )
    .addOption(new Option('--table <table>', 'for rows that do not say').choices(tables))
    .addOption(
      new Option('--scaling <way>', 'what the scale column does to a raw value').choices([
        'multiply',
        'divide',
        'powerOfTen',
      ]),
    )
    .addOption(
      new Option('--register-packing <order>', 'default: wordHighFirst').choices(['wordHighFirst', 'wordLowFirst']),
    )
    .option('--column <what=heading>', `the heading of ${columnNames.join(', ')}; may be repeated`, collecting(String))
    .option('--id <name>', "the device's id (default: from the file's name)")
    .option(...outFlag)
    .action(async (file: string, { id, column: columns, out, ...rest }: TableFlags) => {
      const fromName = toPascalCase(basename(file, extname(file))).replace(/^(?![A-Z])/, 'Device')
      const csv = await readText(file, { signal })
      const result = importRegisterTable(csv, { id: id ?? fromName, columns, ...rest })
      await deliver(result.text, out)
      note(
        `Columns: ${Object.entries(result.columns)
          .map(([what, heading]) => `${what} from "${heading}"`)
          .join(', ')}`,
      )
      if (result.unusedColumns.length > 0)
        note(`Not read, so check that they do not bear on a value: ${result.unusedColumns.join(', ')}`)
      for (const { line, name, reason } of result.skipped) note(`${file}:${line} left out ${name}: ${reason}`)
      note(`Imported ${result.registers} registers, and left out ${result.skipped.length} rows`)
    })
}
