import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { buffer } from 'node:stream/consumers'
import { createDriver, parseDevice } from '@keelson/modbus'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { expectResultOrCode, textsLike } from '../../../test/support/arbitrary-text.js'
import { saveAs } from '../../../test/support/saved-forms.js'
import { loadDevices } from '../src/device/load-device.js'
import { connectTo, fixturePath, hex, rawServer, setUp } from './support/bench.js'

const plcFile = readFileSync(fixturePath('plc.yaml'), 'utf8')
const plc = parseDevice(plcFile, { file: 'plc.yaml' })

function withCrc(body) {
  let crc = 0xffff
  for (const byte of body) {
    crc ^= byte
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0xa001 : crc >> 1
  }
  return Buffer.of(...body, crc & 0xff, crc >> 8)
}

const byte = fc.oneof(fc.constantFrom(0, 1, 2, 3, 4, 5, 6, 15, 16, 17, 20, 43, 0x83, 0xff), fc.noBias(fc.nat(255)))
const edits = (maxLength) => fc.array(fc.tuple(fc.nat(12), fc.nat(8), fc.array(byte, { maxLength: 3 })), { maxLength })
const edit = (bytes, changes) =>
  Buffer.from(changes.reduce((all, [at, cut, added]) => all.toSpliced(at, cut, ...added), [...bytes]))

/** Edits inside a sound frame get past its checksum or length. The others break the frame itself. */
const damage = fc.record({
  inside: edits(2),
  outside: fc.oneof({ weight: 3, arbitrary: fc.constant([]) }, edits(2)),
  tail: fc.oneof({ weight: 9, arbitrary: fc.constant([]) }, fc.uint8Array({ maxLength: 2_000, size: 'max' })),
})

describe.each(['tcp', 'rtu'])('over %s', (framing) => {
  function frameOf(pdu, { inside, outside, tail }, transaction = hex('0001')) {
    const body = Buffer.of(1, ...edit(hex(pdu), inside))
    const frame = framing === 'tcp' ? Buffer.of(...transaction, 0, 0, 0, body.length, ...body) : withCrc(body)
    return Buffer.of(...edit(frame, outside), ...tail)
  }

  test('any reply gives a value or a coded error', async () => {
    const calls = fc.constantFrom(
      ['01 01 01', (driver) => driver.read('pump')],
      ['04 04 3f800000', (driver) => driver.read('flow')],
      ['03 06 414243444546', (driver) => driver.read('label')],
      ['83 02', (driver) => driver.read('mode')],
      ['05 0000 ff00', (driver) => driver.write('pump', true)],
      ['10 0003 0002', (driver) => driver.write('swapped', 1)],
    )
    let replyTo
    const port = await rawServer((request, socket) => socket.end(replyTo(request)))
    const exchange = async ([[pdu, call], harm]) => {
      replyTo = (request) => frameOf(pdu, harm, request.subarray(0, 2))
      const client = connectTo(port, framing, { retries: 0, quietMs: 0 })
      return [await call(createDriver(client, plc)).finally(() => client.close())]
    }
    const codes = ['BAD_REPLY', 'EXCEPTION', 'CONNECTION_LOST', 'UNREADABLE_VALUE'].map((code) => `MODBUS_${code}`)
    await expectResultOrCode(fc.tuple(calls, damage), exchange, { codes, numRuns: 200 })
  })

  test('the simulator answers or drops any request, and goes on serving', async () => {
    const { simulator, driver } = await setUp(plc, { framing, values: { flow: 1.5 } })
    const pdus = fc.constantFrom(
      '01 0000 0002',
      '03 0000 0003',
      '05 0000 ff00',
      '06 0001 0001',
      '0f 0001 0001 01 01',
      '10 0003 0002 04 00000001',
    )
    const send = async ([pdu, harm]) => {
      const reply = await buffer(connect(simulator.port, '127.0.0.1').end(frameOf(pdu, harm))).catch(() => [])
      return reply.length > 0 ? reply : undefined
    }
    await expectResultOrCode(fc.tuple(pdus, damage), send, { numRuns: 200 })
    expect(await driver.read('flow')).toBe(1.5)
  })
})

test('any device file is a device or a coded error', () =>
  expectResultOrCode(textsLike([plcFile], 10_000), (text) => parseDevice(text, { file: 'plc.yaml' }), {
    codes: ['MODBUS_INVALID_DEVICE', 'CONFIG_INVALID_DOCUMENT', 'CONFIG_LIMIT_EXCEEDED'],
    numRuns: 100,
  }))

test('a file with more faults than a call takes arguments is a coded error', async () => {
  const file = saveAs('device.json', `{${'"a":1,'.repeat(200_000)}}`)
  expect(await loadDevices([file]).catch(({ code }) => code)).toBe('MODBUS_INVALID_DEVICE')
})
