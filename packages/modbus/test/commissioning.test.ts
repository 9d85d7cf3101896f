import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { interpretRegisters, readRaw, scanUnits, writeRaw } from '@keelson/modbus'
import { simulateDevice } from '@keelson/modbus/simulator'
import { expect, it, onTestFinished } from 'vitest'
import { runCommand } from '../../../test/support/cli.js'
import { createProgram } from '../src/cli/program.js'
import { connectTo, deviceOf, hex, rawServer, serve, setUp, shipped } from './support/bench.js'
import { common, model, serveChain } from './support/images.js'

const meter = await shipped('eastron-sdm120')
const run = (port, ...argv) => runCommand(createProgram, [...argv, '--tcp', `127.0.0.1:${port}`, '--timeout', '20000'])

it('reads and writes raw, and traces each frame', async () => {
  const replies = ['01 04 04 4366 3334 1b38', '01 86 02 c3a1']
  const port = await rawServer((_bytes, socket) => socket.write(hex(replies.shift())))
  const frames = []
  const onFrame = ({ direction, bytes }) => frames.push(`${direction} ${Buffer.from(bytes).toString('hex')}`)
  const client = connectTo(port, 'rtu', { onFrame })
  expect(await readRaw(client, { table: 'input', address: 0, count: 2 })).toEqual([0x4366, 0x3334])
  expect(frames).toEqual(['sent 01040000000271cb', 'received 010404436633341b38'])
  await expect(writeRaw(client, { address: 1, values: [-2] })).rejects.toThrow(
    'writing 1 from address 1: the device answered exception 2',
  )
  expect(frames[2]).toMatch(/^sent 01060001fffe/)
  await expect(readRaw(client, { address: 65_535, count: 2 })).rejects.toThrow('past the last address')
  await expect(readRaw(client, { address: 0, count: 126 })).rejects.toThrow('at most 125')
  await expect(writeRaw(client, { table: 'coils', address: 0, values: [2] })).rejects.toThrow('0 or 1')
  expect(frames).toHaveLength(4)
})

it('scans unit ids with one request each, and leaves the health alone', async () => {
  const plain = deviceOf([{ id: 'a', address: 0, type: 'uint16' }])
  const { simulator, requests } = await serve([
    simulateDevice(plain, { unitId: 2 }),
    simulateDevice(meter, { unitId: 4 }),
  ])
  const client = connectTo(simulator.port)
  const outcomes = []
  for await (const { outcome } of scanUnits(client, { to: 5 })) outcomes.push(outcome)
  expect([outcomes, requests.length]).toEqual([['silent', 'answered', 'silent', 'refused', 'silent'], 5])
  expect(await client.checkHealth()).toEqual({ status: 'up' })
  expect((await run(simulator.port, 'scan', '--to', '5')).stdout).toMatch(/^Unit 2 answered\nUnit 4 is there/)
  expect(await run(simulator.port, 'scan', '--from', '9', '--to', '9')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('No unit answered'),
  })
})

it('shows under which type and order the words are a known value', () => {
  expect(interpretRegisters([0, 0x199a, 0x4366]).filter(({ value }) => value === 230.1)).toEqual([
    { offset: 1, type: 'float32', registerPacking: 'wordLowFirst', byteOrder: 'bigEndian', value: 230.1 },
  ])
})

it('does the same from the command line', async () => {
  const device = deviceOf([{ id: 'level', address: 7, type: 'float32', access: 'readWrite' }])
  const { simulator, state } = await setUp(device)
  expect((await run(simulator.port, 'write-raw', 'holding', '7', '0x4366', '6554')).code).toBe(0)
  expect(state.get('level')).toBe(230.1)
  const read = await run(simulator.port, 'read-raw', 'holding', '7', '2', '--json', '--trace')
  expect(JSON.parse(read.stdout)).toEqual([0x4366, 0x199a])
  expect(read.stderr).toMatch(/> .* 01 03 00 07 00 02\n.*< .* 43 66 19 9a\n/)
  expect((await run(simulator.port, 'inspect', 'holding', '7')).stdout).toMatch(/^7 +float32 +230\.1 /m)
  const { port } = await serveChain(common('Acme'), model(113, 60))
  expect((await run(port, 'sunspec')).stdout).toMatch(/Acme\n113 +1 +40069 +60 +sunspec-inverter-float.yaml/)
})

it('imports a table and a model into files that it never overwrites', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'keelson-modbus-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  const [csv, json, out] = ['heat pump.csv', 'model.json', 'pump.yaml'].map((name) => join(folder, name))
  await writeFile(
    csv,
    Buffer.from('Adresse;Bezeichnung;Datentyp;Einheit\r\n30001;Vorlauf;S16;°C\r\nx;Kaputt;;\r\n', 'latin1'),
  )
  const importTable = () => runCommand(createProgram, ['import-csv', csv, '--addressing', 'oneBased', '--out', out])
  expect(await importTable()).toMatchObject({ code: 0, stderr: expect.stringContaining('pump.csv:3 left out Kaputt') })
  expect(await readFile(out, 'utf8')).toMatch(/id: HeatPump[^]*id: vorlauf.*degreeCelsius/)
  expect(await importTable()).toMatchObject({ code: 2, stderr: expect.stringContaining('exists') })
  await writeFile(csv, 'Register;Name;Factor\n30001;Flow;10\n')
  expect(await importTable()).toMatchObject({ code: 2, stderr: expect.stringContaining('--scaling') })
  const points = ['ID', 'L', 'W'].map((name) => ({ name, type: 'uint16', size: 1 }))
  await writeFile(json, JSON.stringify({ id: 9, group: { name: 'nine', points } }))
  expect((await runCommand(createProgram, ['import-sunspec', json])).stdout).toContain(
    '{ id: w, address: 2, type: uint16',
  )
})
