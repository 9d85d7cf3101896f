import { createDriver } from '@keelson/modbus'
import { describe, expect, it } from 'vitest'
import { deviceOf, scripted, setUp } from './support/bench.js'

const rw = { access: 'readWrite' }

describe('a part of a register', () => {
  const device = deviceOf([
    { id: 'word', address: 0, type: 'uint16' },
    { id: 'pump', address: 0, type: 'bool', bit: 0, ...rw },
    { id: 'fan', address: 0, type: 'bool', bit: 1, ...rw },
    { id: 'stage', address: 0, type: 'uint16', mask: 0x00f0, ...rw },
    { id: 'trim', address: 0, type: 'int16', byte: 'high', scale: 0.5, ...rw },
  ])

  it('is read with the other views of its word, in one request', async () => {
    const { driver } = await scripted(device, '03 02 fe51')
    expect(await driver.readAll()).toEqual({ word: 0xfe51, pump: true, fan: false, stage: 5, trim: -1 })
  })

  it.each([
    ['fan', true, 'fe5f'],
    ['stage', 10, 'fead'],
    ['trim', -64, '805d'],
  ])('keeps the other bits when %s is written', async (id, value, sent) => {
    const { driver, received } = await scripted(device, '03 02 fe5d', `06 0000 ${sent}`)
    await driver.write(id, value)
    expect(received).toEqual(['0300000001', `060000${sent}`])
  })

  it('loses no bit when two drivers write at once, and refuses what does not fit', async () => {
    const { driver, client, state, writes } = await setUp(device, { values: { stage: 3 } })
    await Promise.all([driver.write('pump', true), createDriver(client, device).write('fan', true)])
    expect([state.get('word'), writes]).toEqual([0x33, [true, true]])
    await expect(driver.write('stage', 16)).rejects.toThrow('0 to 15')
    await driver.writeMany({ pump: false, trim: 1 })
    expect(state.get('word')).toBe(0x0232)
  })

  it('follows the byte order of its register', async () => {
    const swapped = deviceOf([{ id: 'flag', address: 0, type: 'bool', bit: 0, byteOrder: 'littleEndian', ...rw }])
    const { driver, received } = await scripted(swapped, '03 02 0080', '06 0000 0180')
    await driver.write('flag', true)
    expect(received[1]).toBe('0600000180')
  })
})

it('joins words that are not adjacent, from one request', async () => {
  const device = deviceOf([
    { id: 'energy', address: 78, furtherAddresses: [80], type: 'uint32', registerPacking: 'wordLowFirst' },
    { id: 'frequency', address: 79, type: 'uint16', scale: 0.01 },
  ])
  const { driver, received } = await scripted(device, '03 06 0002 1388 0001')
  expect([await driver.read('energy'), received]).toEqual([65_538, ['03004e0003']])
  const values = { energy: 70_000, frequency: 50 }
  expect(await (await setUp(device, { values })).driver.readAll()).toEqual(values)
})

describe('several values in one write', () => {
  const slot = [
    { id: 'start', address: 10, type: 'uint16', ...rw },
    { id: 'end', address: 11, type: 'uint16', ...rw },
    { id: 'power', address: 12, type: 'int32', max: 5000, ...rw },
  ]

  it('go in one request, or not at all', async () => {
    const { driver, received } = await scripted(deviceOf(slot), '10 000a 0004')
    await expect(driver.writeMany({ start: 1, power: 2 })).rejects.toThrow('only adjacent')
    await expect(driver.writeMany({ end: 1, power: 5001 })).rejects.toMatchObject({ registers: ['power'] })
    await expect(driver.writeMany({})).rejects.toThrow('no value')
    await driver.writeMany({ power: -2, start: 1, end: 2 })
    expect(received).toEqual(['10000a00040800010002fffffffe'])
    const picky = await scripted(deviceOf(slot, { oneValuePerWrite: true }))
    await expect(picky.driver.writeMany({ start: 1, end: 2 })).rejects.toThrow('only one value')
  })

  it('take the rest of their group along, when the device refuses a part', async () => {
    const together = deviceOf(slot, {}, { groups: { main: { writeTogether: true } } })
    const { driver, client } = await setUp(together, { values: { start: 1, end: 2, power: 3 } })
    await expect(createDriver(client, deviceOf(slot)).write('end', 9)).rejects.toMatchObject({ exceptionCode: 2 })
    await driver.write('end', 9)
    expect(await driver.readAll()).toEqual({ start: 1, end: 9, power: 3 })
  })
})

it('reads an array across requests, and writes one in a single request', async () => {
  const device = deviceOf([
    { id: 'cell', address: 0, type: 'uint16', scale: 0.001, count: 200 },
    { id: 'curve', address: 300, type: 'int16', count: 3, ...rw },
  ])
  const { driver, requests } = await setUp(device, { values: { cell1: 3.301, cell200: 3.299 } })
  const cells = await driver.getArray('cell')
  expect([cells.length, cells[0], cells[199], await driver.read('cell200')]).toEqual([200, 3.301, 3.299, 3.299])
  await driver.setArray('curve', [1, -2, 3])
  expect(requests.at(-1)).toMatchObject({ functionCode: 16, address: 300, count: 3 })
  expect(await driver.getArray('curve')).toEqual([1, -2, 3])
  await expect(driver.setArray('curve', [1])).rejects.toThrow('expected 3 values')
  await expect(driver.getArray('cells')).rejects.toThrow('did you mean "cell"?')
})

describe('a codec', () => {
  it('for BCD is built in, and refuses what is no BCD', async () => {
    const device = deviceOf([{ id: 'time', address: 0, type: 'uint16', codec: 'bcd', max: 2359, ...rw }])
    const { driver, received } = await scripted(device, '03 02 2359', '06 0000 1230', '03 02 00fa')
    expect(await driver.read('time')).toBe(2359)
    await driver.write('time', 1230)
    expect(received[1]).toBe('0600001230')
    await expect(driver.read('time')).rejects.toMatchObject({ code: 'MODBUS_UNREADABLE_VALUE' })
  })

  it("of one's own sees the value and the bytes, and must be given", async () => {
    const device = deviceOf([
      { id: 'factor', address: 0, type: 'float32', codec: 'quadrants', ...rw },
      { id: 'version', address: 2, type: 'string', length: 1, codec: 'dotted', ...rw },
    ])
    const codecs = {
      quadrants: { decode: (value) => (value > 1 ? 2 - value : value) },
      dotted: { decode: (_text, bytes) => bytes.join('.'), encode: (text) => Uint8Array.from(text.split('.')) },
    }
    const { driver, client } = await setUp(device, { values: { factor: 1.25 }, driver: { codecs } })
    await driver.write('version', '3.10')
    expect(await driver.readAll()).toEqual({ factor: 0.75, version: '3.10' })
    await expect(driver.write('factor', 1)).rejects.toThrow('no encode')
    expect(() => createDriver(client, device)).toThrow('needs the codec "quadrants"')
  })
})

it.each([
  [{ unit: 'bar' }, 250_000, 'pascal'],
  [{ unit: 'litrePerMinute' }, 0.15, 'cubicMetrePerHour'],
  [{ unit: 'kelvin' }, 2.5, 'kelvin'],
])('gives a metric of %j its unit', async (entry, value, unit) => {
  const device = deviceOf([{ id: 'a', address: 0, type: 'float32', metric: 'x.y', ...entry }])
  expect(await (await setUp(device, { values: { a: 2.5 } })).driver.readMetrics()).toEqual([{ id: 'x.y', value, unit }])
})

it.each([
  [{ type: 'uint16', bit: 3 }, 'bit needs the type bool'],
  [{ type: 'uint16', mask: 0b101 }, 'adjacent bits'],
  [{ type: 'uint16', mask: 0x1_0000 }, 'adjacent bits within uint16'],
  [{ type: 'bool', bit: 0, access: 'write' }, 'can be read'],
  [{ type: 'uint32', furtherAddresses: [2] }, 'cannot be read'],
  [{ type: 'uint32', furtherAddresses: [1], ...rw }, 'cannot be written'],
  [{ type: 'uint32', count: 2, stride: 1 }, 'each element takes 2'],
  [{ type: 'uint16', releaseValue: -1, min: 0, ...rw }, 'below the minimum'],
  [{ type: 'uint16', ranges: [{ min: 2, max: 1 }], ...rw }, 'ends before it starts'],
  [{ type: 'uint16', optional: true }, 'only in a SunSpec model'],
])('refuses the register %j', (entry, text) => {
  expect(() => deviceOf([{ id: 'a', address: 0, ...entry }])).toThrow(text)
})
