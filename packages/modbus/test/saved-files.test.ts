import { loadDevice, parseDevice } from '@keelson/modbus'
import { expect, test } from 'vitest'
import { recordWarnings, saveAs, savedForms } from '../../../test/support/saved-forms.js'

const clean = `device:
  id: Meter
protocol:
  addressing: oneBased
  maxGap: { input: 2 }
  sentinels: { int16: allOnes }
registers:
  input:
    main:
      - id: temperature
        description: Kühlwasser
        address: 30001
        type: int16
        scale: 0.1
        unit: degreeCelsius
        access: read
        metric: cooling.temperature
`
// These two repeat the file's spelling. What it means is in the address and the metric's unit.
const asWritten = { listedAddress: undefined, unit: undefined }
const meaningOf = ({ registers, definition }) => [
  [...registers.values()].map((register) => ({ ...register, ...asWritten })),
  definition.protocol.maxGap,
]
const expected = meaningOf(parseDevice(clean))

test.each(savedForms)('a device file is the same %s', async (_, save) => {
  recordWarnings()
  expect(meaningOf(await loadDevice(saveAs('Meter.YAML', save(clean))))).toEqual(expected)
})

test.each([
  ['registers', 'Registers'],
  ['  input:', '  INPUT:'],
  ['{ input:', '{ Input:'],
  ['{ int16:', '{ INT16:'],
  ['allOnes', 'allones'],
  ['oneBased', 'OneBased'],
  ['30001', '"30001"'],
  ['type: int16', 'Type: INT16'],
  ['0.1', '"1e-1"'],
  ['degreeCelsius', 'DegreeCelsius'],
  ['degreeCelsius', '°C'],
  ['access: read', 'access: Read'],
])('%j may be spelt %j', (before, typed) => {
  expect(meaningOf(parseDevice(clean.replace(before, typed)))).toEqual(expected)
})

test.each([
  ['0.1', '0,1', 'with a decimal point'],
  ['30001', '30.001', 'address'],
  ['30001', '3x0001', 'is no Modicon address'],
  ['degreeCelsius', 'degreeCelcius', 'degreeCelsius'],
  ['oneBased', 'one-based', 'did you mean "oneBased"?'],
  ['id: temperature', 'id: Temperature', 'must be camelCase'],
])('%j spelt %j is refused with its cause', (before, typed, cause) => {
  expect(() => parseDevice(clean.replace(before, typed))).toThrow(cause)
})
