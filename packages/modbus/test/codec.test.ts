import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { decode } from '../src/codec/decode.js'
import { encode, encodeForWrite } from '../src/codec/encode.js'
import { deviceOf, hex } from './support/bench.js'

const registerOf = (entry) => deviceOf([{ id: 'a', address: 0, ...entry }]).registers.get('a')!
const low = { registerPacking: 'wordLowFirst' }
const little = { byteOrder: 'littleEndian' }

describe('the codec', () => {
  it.each([
    [{ type: 'int32' }, '0102 0304', 0x01020304],
    [{ type: 'int32', ...low }, '0304 0102', 0x01020304],
    [{ type: 'int32', ...little }, '0201 0403', 0x01020304],
    [{ type: 'int32', ...low, ...little }, '0403 0201', 0x01020304],
    [{ type: 'uint64', bigint: true, ...low }, '0708 0506 0304 0102', 0x0102030405060708n],
    [{ type: 'int64' }, 'ffff ffff ffff fffe', -2],
    [{ type: 'float32' }, '4366 199a', 230.1],
    [{ type: 'float64' }, '4112 7b58 0000 0000', 302806],
    [{ type: 'uint16', scale: 0.1 }, '08fd', 230.1],
    [{ type: 'uint16', scale: 0.1 }, '0003', 0.3],
    [{ type: 'uint16', scale: -0.1 }, '007b', -12.3],
    [{ type: 'uint16', scale: -0.1 }, '0000', 0],
    [{ type: 'uint16', scale: 0.1, offset: -273.15 }, '0aac', 0.05],
    [{ type: 'string', length: 2 }, '4231 0000', 'B1'],
    [{ type: 'string', length: 2, ...little }, '4241 0043', 'ABC'],
  ])('maps %o %s both ways', (entry, bytes, value) => {
    expect(decode(registerOf(entry), hex(bytes))).toBe(value)
    expect(encode(registerOf(entry), value)).toEqual(hex(bytes))
  })

  it.each([
    [{ type: 'int16', scale: 0.1, sentinel: 0x8000 }, '8000'],
    [{ type: 'int32', sentinel: [1, -2147483648], ...low }, '0000 8000'],
    [{ type: 'int64', sentinel: '0x8000000000000000' }, '8000 0000 0000 0000'],
    [{ type: 'float32', sentinel: -9999 }, 'c61c 3c00'],
    [{ type: 'float32' }, 'ffff ffff'],
    [{ type: 'float32' }, '7f80 0000'],
    [{ type: 'string', length: 1, sentinel: 'allOnes' }, 'ffff'],
  ])('reads %o %s as absent', (entry, bytes) => {
    expect(decode(registerOf(entry), hex(bytes))).toBeUndefined()
  })

  it('refuses rather than guesses', () => {
    expect(() => decode(registerOf({ type: 'uint64' }), hex('0020 0000 0000 0001'))).toThrow('beyond 2^53')
    expect(() => decode(registerOf({ type: 'int16' }), hex('0001'), 300)).toThrow('no power of ten')
    expect(() => encodeForWrite(registerOf({ type: 'int16', sentinel: 'allOnes' }), -1)).toThrow('"absent"')
    expect(() => encodeForWrite(registerOf({ type: 'int16', scale: 100, max: 160 }), 155)).toThrow('rounded to 200')
    expect(() => encode(registerOf({ type: 'float32' }), 1e39)).toThrow('too large')
  })

  const order = fc.record({
    registerPacking: fc.constantFrom('wordHighFirst', 'wordLowFirst'),
    byteOrder: fc.constantFrom('bigEndian', 'littleEndian'),
  })
  const bytes = fc.uint8Array({ minLength: 8, maxLength: 8 })

  it('gives back the bits of any scaled integer, with no stray decimals', () => {
    const entry = fc.record({
      type: fc.constantFrom('int16', 'uint16', 'int32', 'uint32'),
      scale: fc.constantFrom(1, 0.1, -0.1, 0.001, 0.25, 100),
      offset: fc.constantFrom(0, -40, 273.15),
    })
    const property = fc.property(entry, order, bytes, (entry, order, bits) => {
      const register = registerOf({ ...entry, ...order })
      const sent = Buffer.from(bits).subarray(0, register.size * 2)
      const value = decode(register, sent)!
      expect(String(value)).toMatch(/^-?\d+(\.\d{1,3})?$/)
      expect(encode(register, value)).toEqual(sent)
    })
    fc.assert(property, { seed: 10, numRuns: 500 })
  })

  it('gives back any float or 64-bit integer', () => {
    const typed = fc.oneof(
      fc.tuple(fc.constant('float32'), fc.float({ noNaN: true, noDefaultInfinity: true })),
      fc.tuple(fc.constant('float64'), fc.double({ noNaN: true, noDefaultInfinity: true })),
      fc.tuple(fc.constant('int64'), fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)),
    )
    const property = fc.property(typed, order, ([type, value], order) => {
      const register = registerOf({ type, bigint: type === 'int64', ...order })
      const back = decode(register, encode(register, value))
      expect((type === 'float32' ? Math.fround(Number(back)) : back) === value).toBe(true)
    })
    fc.assert(property, { seed: 10, numRuns: 500 })
  })
})
