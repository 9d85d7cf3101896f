import { DocumentError } from '@keelson/config'
import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import { holdsBits, wordsOf, type Table } from '../device/device.js'
import { tables, type DeviceFile, type RegisterEntry } from '../device/file-schema.js'
import { defineDevice } from '../device/load-device.js'
import { invalidOptions } from '../errors.js'
import { Ids, toDeviceText } from './device-text.js'
import {
  CellError,
  readAccess,
  readAddress,
  readOffset,
  readScale,
  readTableName,
  readType,
  readUnit,
} from './table-cells.js'
import { columnNames, plainHeading, readTable, type Column, type ReadTable, type TableRow } from './table-columns.js'

/** What a vendor's table does not say itself, such as how it counts addresses. */
export interface TableImportOptions {
  /** The device's id, in PascalCase. */
  id: string
  /** How the vendor numbers the addresses. It is never guessed, since a wrong base reads the neighbouring register. */
  addressing: DeviceFile['protocol']['addressing']
  /** Needed when neither a column nor a Modicon address says which table a row is in. */
  table?: Table
  /** Whether the raw value is multiplied or divided by the scale column, or that holds an exponent. Needed unless the heading says so. */
  scaling?: 'multiply' | 'divide' | 'powerOfTen'
  /** Default: `wordHighFirst`. */
  registerPacking?: 'wordHighFirst' | 'wordLowFirst'
  /** The heading of each column that is not found by itself. Empty text leaves a column out. */
  columns?: Partial<Record<Column, string>>
}

/** A device file made from a vendor's table, with the columns and rows that were left out. */
export interface TableImport {
  /** The device file. */
  text: string
  registers: number
  /** The heading that each column was read from. */
  columns: Partial<Record<Column, string>>
  /** The headings of the columns that hold something and were not read. Check that none bears on a value. */
  unusedColumns: string[]
  /** The rows that are not in the file. */
  skipped: { line: number; name: string; reason: string }[]
}

const optionsSchema = z.strictObject({
  id: z.string().regex(/^[A-Z][a-zA-Z0-9]*$/, 'must be PascalCase, such as HeatPump'),
  addressing: z.enum(['oneBased', 'zeroBased', 'oneBasedUnprefixed']),
  table: z.enum(tables).optional(),
  scaling: z.enum(['multiply', 'divide', 'powerOfTen']).optional(),
  registerPacking: z.enum(['wordHighFirst', 'wordLowFirst']).default('wordHighFirst'),
  columns: z.partialRecord(z.enum(columnNames), z.string()).default({}),
})

type Settings = z.output<typeof optionsSchema>

/** "Scale factor" and "gain" multiply for some vendors, and divide for others. */
function scalingOf({ used: { scale } }: ReadTable, { scaling }: Settings): Settings['scaling'] {
  if (scaling !== undefined || scale === undefined) return scaling
  if (/^(multiplier|resolution)/.test(plainHeading(scale))) return 'multiply'
  if (/^divi/.test(plainHeading(scale))) return 'divide'
  throw invalidOptions(
    `Say whether a raw value is multiplied or divided by the column "${scale}": set --scaling (the option scaling) to multiply or divide, or to powerOfTen if -1 means a tenth`,
  )
}

function tableOf({ table: cell }: TableRow['cells'], address: number | string, settings: Settings): Table {
  if (settings.addressing !== 'oneBased') return cell || !settings.table ? readTableName(cell ?? '') : settings.table
  const prefix = String(address).padStart(5, '0').charAt(0)
  if (prefix === '0' && String(address).length < 6 && settings.table !== 'coils' && !/coil/i.test(cell ?? '')) {
    throw new CellError(`${address} has no Modicon prefix. It is a coil only if the table says so`)
  }
  return ({ 0: 'coils', 1: 'discreteInputs', 3: 'input' } as const)[prefix] ?? 'holding'
}

function readRow({ cells }: TableRow, isHex: boolean, settings: Settings): [Table, Omit<RegisterEntry, 'id'>] {
  const address = readAddress(cells.address ?? '', isHex)
  const table = tableOf(cells, address, settings)
  const layout = holdsBits(table) && !cells.type ? { type: 'bool' as const } : readType(cells.type ?? '', cells.length)
  const { unit, scale: unitScale, note } = readUnit(cells.unit ?? '')
  const ownScale = readScale(cells.scale ?? '', settings.scaling)
  if (unitScale !== undefined && ownScale !== 1 && unitScale !== ownScale)
    throw new CellError('its unit and its scale column disagree')
  const scale = unitScale ?? ownScale
  const description = [...new Set([cells.name, cells.description, note])].filter(Boolean).join('. ')
  const offset = readOffset(cells.offset ?? '')
  const access = readAccess(cells.access ?? '')
  return [
    table,
    {
      address,
      ...layout,
      scale: scale === 1 ? undefined : scale,
      offset,
      unit,
      access,
      description: description || undefined,
    },
  ]
}

/** Turns a vendor's register table, as CSV, into the text of a device file. A row that it cannot read is listed, never guessed. */
export function importRegisterTable(csv: string, options: TableImportOptions): TableImport {
  const given = checkOptions('importRegisterTable', optionsSchema, options)
  const read = readTable(csv, given.columns)
  const settings = { ...given, scaling: scalingOf(read, given) }
  const { id, addressing, registerPacking } = settings
  if (addressing !== 'oneBased' && !settings.table && read.used.table === undefined) {
    throw invalidOptions(`No column says which table a row is in. Give one of ${tables.join(', ')}`)
  }
  const head = { device: { id }, protocol: { addressing, registerPacking } }
  const isHex = /hex/i.test(read.used.address ?? '')
  const ids = new Ids()
  const lines = new Map<string, number>()
  const registers: Partial<Record<Table, { imported: RegisterEntry[] }>> = {}
  const skipped: TableImport['skipped'] = []
  for (const row of read.rows) {
    const {
      line,
      cells: { name = '', length = '' },
    } = row
    try {
      const [table, entry] = readRow(row, isHex, settings)
      const alone = defineDevice({ ...head, registers: { [table]: { imported: [{ id: 'row', ...entry }] } } })
      const words = [...alone.registers.values()].flatMap(wordsOf).map((word) => `${table} ${word}`)
      if (/^\d+$/.test(length) && Number(length) !== words.length) {
        throw new CellError(`its length is ${length}, but ${entry.type} takes ${words.length} registers`)
      }
      const clash = words.map((word) => lines.get(word)).find(Boolean)
      if (clash) throw new CellError(`it overlaps the register of line ${clash}`)
      for (const word of words) lines.set(word, line)
      ;(registers[table] ??= { imported: [] }).imported.push({ id: ids.take(name, entry.address), ...entry })
    } catch (error) {
      if (!(error instanceof CellError || error instanceof DocumentError)) throw error
      const reason =
        error instanceof CellError
          ? error.message
          : error.faults.map(({ message }) => message.replace('register "row": ', '')).join('; ')
      skipped.push({ line, name, reason })
    }
  }
  const notes = skipped.map(({ line, name, reason }) => `Left out: line ${line}, ${name}: ${reason}`)
  if (lines.size === 0) throw invalidOptions(['No row could be read.', ...notes.slice(0, 5)].join('\n'))
  const advice =
    'Imported from a table. Check a known value for the address base and the word order, and add limits before you write.'
  const unread = read.unused.length > 0 ? [`Columns that were not read: ${read.unused.join(', ')}`] : []
  const text = toDeviceText({ ...head, registers }, [advice, ...unread, ...notes])
  return { text, registers: read.rows.length - skipped.length, columns: read.used, unusedColumns: read.unused, skipped }
}
