import { readFile } from 'node:fs/promises'
import { loadDevice, parseDevice, planReads } from '@keelson/modbus'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { deviceJsonSchema } from '../src/device/file-schema.js'
import { deviceOf, fixturePath, shipped } from './support/bench.js'

const pairs = (plan) => plan.map(({ address, count }) => [address, count])
const word = (id, address, more = {}) => ({ id, address, type: 'uint16', ...more })

describe('a device file', () => {
  it('works in the form that the .NET generator reads', async () => {
    const device = await loadDevice(fixturePath('minimal.yaml'))
    expect(planReads(device)).toEqual([
      { unitId: 1, table: 'input', address: 0, count: 2, registers: ['phase1Voltage'] },
    ])
  })

  it.each([
    ['zeroBased', 40001, 40001],
    ['zeroBased', 30775, 30775],
    ['oneBased', 40001, 0],
    ['oneBased', 400001, 0],
    ['oneBased', 464513, 0xfc00],
    ['oneBasedUnprefixed', 40001, 40000],
  ])('in %s notation sends %i as %i', (addressing, address, sent) => {
    expect(planReads(deviceOf([word('a', address)], { addressing }))[0]?.address).toBe(sent)
  })

  it('has all its faults reported at once, with their lines', () => {
    const text = `device: { id: Meter }
protocol: { addressing: oneBased, alignment: 2 }
enums: { Baud: { 0: slow } }
registers:
  input:
    main:
      - { id: a, address: 40001, type: float32 }
      - { id: b, address: 30002, type: float32 }
      - { id: c, address: 30011, type: float64 }
      - { id: d, address: 30013, type: float32, enumRef: Buad }
      - { id: e, address: 30021, type: flaot32 }
      - { id: c, address: 30031, type: float32, acess: read }`
    expect(() => parseDevice(text, { file: 'm.yaml' })).toThrowErrorMatchingInlineSnapshot(`
      [DocumentError: m.yaml:7:27 register "a": 40001 is a holding address, but it is listed under "input"
      m.yaml:8:27 register "b": 30002 is sent as 1, which is no multiple of the alignment 2
      m.yaml:10:27 register "d": it overlaps "c", which takes 4 from 30011
      m.yaml:10:58 register "d": "Buad" is not under enums; did you mean "Baud"?
      m.yaml:11:40 registers.input.main[4].type: unknown value "flaot32"; did you mean "float32"?
      m.yaml:12:15 register "c": this id is also used at address 30011
      m.yaml:12:49 registers.input.main[5].acess: unknown key; did you mean "access"?]
    `)
  })

  it.each([
    ['is required', [word('a', 0)], { addressing: undefined }],
    ['no Modicon address', [word('a', 100)], { addressing: 'oneBased' }],
    ['runs past the last', [word('a', 65535, { type: 'int32' })]],
    ['needs a length', [word('a', 0, { type: 'string' })]],
    ['function 6 writes one', [word('a', 0, { type: 'int32', access: 'write', writeFunction: 'single' })]],
    ['wear out the flash', [word('a', 0, { access: 'write', flash: true, keepAliveMs: 5 })]],
    ['is above max', [word('a', 0, { min: 2, max: 1 })]],
    ['must not be 0', [word('a', 0, { scale: 0 })]],
    ['does not fit uint16', [word('a', 0, { sentinel: 0x10000 })]],
    ['in quotes', [word('a', 0, { type: 'uint64', sentinel: 2 ** 63 })]],
    ['is no float32', [word('a', 0, { type: 'float32', sentinel: 0x7f7fffff })]],
    ['does not exist', [word('a', 0, { scaleRegister: 'b' })]],
    ['cannot be read', [word('a', 0, { scaleRegister: 'b' }), word('b', 5, { type: 'int16' })]],
    ['cannot be read', [word('a', 3)], { forbidden: [{ table: 'holding', from: 3, to: 3 }] }],
    ['cannot be converted', [word('a', 0, { unit: 'volt', metric: { id: 'a.b', unit: 'watt' } })]],
    ['did you mean "kilowatt"', [word('a', 0, { unit: 'kilowat', metric: 'a.b' })]],
    ['already feeds', [word('a', 0, { metric: 'a.b' }), word('b', 1, { metric: 'a.b' })]],
    ['is not under enums', [word('a', 0, { enumRef: 'constructor' })]],
    ['reserved', [word('all', 0)]],
    ['no registers', []],
  ])('is refused: %s', (message, registers, protocol = {}) => {
    expect(() => deviceOf(registers, protocol)).toThrow(message)
  })

  it('has a JSON Schema that is up to date', async () => {
    const file = await readFile(new URL('../device.schema.json', import.meta.url), 'utf8')
    expect(JSON.parse(file), 'run: npm run schema -w packages/modbus').toEqual(deviceJsonSchema())
  })
})

describe('the planner', () => {
  it('gives the known plans of the shipped devices', async () => {
    const meter = await shipped('eastron-sdm630')
    expect(pairs(planReads(meter)).join(' ')).toBe('0,80 80,28 200,70 334,48')
    expect(pairs(planReads(meter, { maxRegisters: 50 })).join(' ')).toBe('0,50 52,50 102,6 200,50 250,20 334,48')
    expect(pairs(planReads(await shipped('alfen-eve'))).join(' ')).toContain('300,122 422,4')
    const inverter = await shipped('sunspec-inverter')
    expect(() => planReads(inverter, { maxRegisters: 3, registers: ['totalCurrent'] })).toThrow('needs 5 registers')
  })

  it('takes the fewest legal requests, splits no value and parts none from its scale', () => {
    const entry = fc.record({
      gap: fc.nat(4),
      size: fc.constantFrom(1, 2, 4),
      isWanted: fc.boolean(),
      isWriteOnly: fc.nat(7).map((n) => n === 0),
      scaleFrom: fc.nat(12),
    })
    const entries = fc.array(entry, { minLength: 1, maxLength: 9 })
    const property = fc.property(entries, fc.integer({ min: 4, max: 20 }), fc.nat(4), (list, limit, maxGap) => {
      let next = 0
      const all = list.map((each, index) => ({
        ...each,
        id: `r${index}`,
        start: (next += each.gap),
        end: (next += each.size),
      }))
      const isLegal = (start, end) =>
        end - start <= limit &&
        all.every((each, index) => {
          const previousEnd = all[index - 1]?.end ?? each.start
          const crossesGap = each.start - previousEnd > maxGap && start < each.start && previousEnd < end
          return !crossesGap && !(each.isWriteOnly && start < each.end && each.start < end)
        })
      const values = all.map((each) => {
        const other = all[each.scaleFrom]
        const [from, to] = [Math.min(each.start, other?.start ?? Infinity), Math.max(each.end, other?.end ?? 0)]
        const isScaled = each.size > 1 && other?.size === 1 && isLegal(from, to)
        return isScaled
          ? { ...each, from, to, scaleRegister: other.id }
          : { ...each, from: each.start, to: each.end, scaleRegister: undefined }
      })
      const device = deviceOf(
        values.map(({ id, start, size, isWriteOnly, scaleRegister }) =>
          word(id, start, { type: `int${size * 16}`, access: isWriteOnly ? 'write' : 'read', scaleRegister }),
        ),
        { maxRegisters: limit, maxGap },
      )
      const wanted = values.filter((each) => each.isWanted && !each.isWriteOnly)
      const plan = planReads(device, { registers: wanted.map(({ id }) => id) })
      expect(plan.flatMap(({ registers }) => registers).sort()).toEqual(wanted.map(({ id }) => id))
      for (const { address, count, registers } of plan) {
        expect(isLegal(address, address + count)).toBe(true)
        const inside = wanted.filter(({ from, to }) => from >= address && to <= address + count)
        expect(inside.map(({ id }) => id)).toEqual(expect.arrayContaining(registers))
      }
      const windows = wanted.flatMap(({ from }) =>
        wanted.filter(({ to }) => from < to && isLegal(from, to)).map(({ to }) => [from, to]),
      )
      const fewest = (rest) => {
        if (rest.length === 0) return 0
        const left = windows.map(([start, end]) => rest.filter(({ from, to }) => from < start! || to > end!))
        return 1 + Math.min(...left.filter((each) => !each.includes(rest[0])).map(fewest))
      }
      expect(plan).toHaveLength(fewest(wanted))
    })
    fc.assert(property, { seed: 10, numRuns: 400 })
  })
})
