import { parseDevice } from '@keelson/modbus'
import { importRegisterTable } from '@keelson/modbus/generator'
import { expect, it } from 'vitest'

const rows = [
  ['Address', 'Name', 'Data type', 'Unit', 'Multiplier', 'R/W'],
  ['30001', 'Flow temperature', 'S16', '°C', '0.1', 'RO'],
  ['30002', 'Wärme, gesamt', 'UINT32', 'kWh', '1', 'R'],
  ['40010', 'Pressure limit', 'float', 'bar', '', 'RW'],
]
const options = { id: 'Pump', addressing: 'oneBased' }
const save = (table, delimiter = ',', end = '\n') =>
  table.map((row) => row.map((cell) => (cell.includes(delimiter) ? `"${cell}"` : cell)).join(delimiter)).join(end)
const summary = ({ text }) =>
  [...parseDevice(text).registers.values()].map(({ id, space, address, type, unit, scale, access }) =>
    [id, space.table, address, type, unit, scale, access].join(' '),
  )

it.each([
  ['as it is', save(rows)],
  [
    'by a German Excel',
    `\ufeffsep=;\r\n${save(
      rows.map((row) => row.map((cell) => cell.replace('0.1', '0,1'))),
      ';',
      '\r\n',
    )}\r\n;;;;;\r\n`,
  ],
  ['with tabs and old line ends', save(rows, '\t', '\r')],
  [
    'below a title, with its heading repeated',
    save([['Register list', 'v1.2'], [], ...rows.slice(0, 2), rows[0], ...rows.slice(2)]),
  ],
  [
    'in capitals, padded and in another order',
    save(rows.map((row, index) => row.map((cell) => ` ${index ? cell : cell.toUpperCase()} `).reverse())),
  ],
  ['with grouped digits and ranges', save(rows).replace('30001', '"30,001"').replace('30002', '30002-30003')],
])('reads a table that was saved %s', (_how, csv) => {
  const result = importRegisterTable(csv, options)
  expect([summary(result), result.skipped]).toEqual([
    [
      'flowTemperature input 0 int16 degreeCelsius 0.1 read',
      'warmeGesamt input 1 uint32 kilowattHour 1 read',
      'pressureLimit holding 9 float32 bar 1 readWrite',
    ],
    [],
  ])
})

it('lists each row that it cannot read, with its line, and keeps text as text', () => {
  const odd = [
    ['30003', 'Inside another', 'U16', '', '', ''],
    ['30010', 'Vague', 'int', '', '', ''],
    ['30011', 'Thousand', 'U16', '', '1.000', ''],
    ['30012', 'Writable input', 'U16', '', '', 'RW'],
    ['17', 'No prefix', 'U16', '', '', ''],
    ['Alarms', '', '', '', '', ''],
    ['30020', '"all\n# }"', 'U16', '0.1V', '', ''],
    ['30021', 'Flow temperature', 'U16', '', '', ''],
  ]
  const result = importRegisterTable(save([...rows, ...odd]), options)
  expect(result.skipped.map(({ line, reason }) => `${line} ${reason}`)).toEqual([
    '5 it overlaps the register of line 3',
    '6 "int" is not a known type',
    '7 the scale "1.000" could be 1 or a thousand times that',
    '8 nothing under "input" can be written',
    '9 17 has no Modicon prefix. It is a coil only if the table says so',
    '10 "Alarms" is not a known address',
  ])
  expect(summary(result).slice(2, 4)).toEqual([
    'allAt30020 input 19 uint16 volt 0.1 read',
    'flowTemperatureAt30021 input 20 uint16  1 read',
  ])
})

it('asks, where it would have to guess', () => {
  const csv = 'Addr (dec),Addr (hex),Signal name,Type,Gain\n17,0011,Voltage,U16,10'
  const given = { id: 'Pump' }
  for (const [question, answer] of [
    ['addressing', { addressing: 'oneBasedUnprefixed' }],
    ['It could be: Addr (dec), Addr (hex)', { columns: { address: 'addr (hex)' } }],
    ['multiplied or divided by the column "Gain"', { scaling: 'divide' }],
    ['which table', { table: 'input' }],
  ]) {
    expect(() => importRegisterTable(csv, given)).toThrow(question)
    Object.assign(given, answer)
  }
  expect(summary(importRegisterTable(csv, given))).toEqual(['voltage input 16 uint16  0.1 read'])
  expect(() => importRegisterTable('a,b\n1,2', options)).toThrow('No row has headings')
})

it('names each column that it did not read, and reads an offset once it is named', () => {
  const csv =
    'Address,Name,Type,Multiplier,Offset,Word order,Empty\n30001,Cell,U16,0.1,"-40,5",,\n30002,Heat,U32,1,,CDAB,'
  const result = importRegisterTable(csv, options)
  expect(result.unusedColumns).toEqual(['Offset', 'Word order'])
  expect(result.text).toContain('# Columns that were not read: Offset, Word order')
  const named = importRegisterTable(csv, { ...options, columns: { offset: 'Offset' } })
  expect(named.unusedColumns).toEqual(['Word order'])
  expect([...parseDevice(named.text).registers.values()].map(({ offset }) => offset)).toEqual([-40.5, 0])
})

it('never takes a power of ten for a factor', () => {
  const csv =
    'Address,Name,Type,Scale factor\n30001,A,U16,-1\n30002,B,U16,0\n30003,C,U16,2\n30004,D,U16,\n30005,E,U16,0.1'
  expect(importRegisterTable(csv, { ...options, scaling: 'multiply' }).skipped[0]).toMatchObject({
    name: 'A',
    reason: expect.stringContaining('powerOfTen'),
  })
  const { text, skipped } = importRegisterTable(csv, { ...options, scaling: 'powerOfTen' })
  expect([...parseDevice(text).registers.values()].map(({ scale }) => scale)).toEqual([0.1, 1, 100, 1])
  expect(skipped.map(({ name }) => name)).toEqual(['E'])
})

it.each([
  ['U16', 'V*10'],
  ['U16', 'A/10'],
  ['U16', 'x0.1 V'],
  ['U16', '0.25 Hz'],
  ['32-bit unsigned (low word first)', 'W'],
  ['16-bit signed magnitude', 'W'],
])('leaves out a row whose type %s or unit %s says more than it can read', (type, unit) => {
  const table = [
    ...rows,
    ['30010', 'Odd', type, unit, '', ''],
    ['30020', 'Plain', '32-bit signed integer', 'm/s2', '', ''],
  ]
  expect(importRegisterTable(save(table), options).skipped.map(({ name }) => name)).toEqual(['Odd'])
})
