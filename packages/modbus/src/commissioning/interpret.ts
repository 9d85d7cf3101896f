import { rawReaders, reorder } from '../codec/raw.js'
import type { RegisterType } from '../device/device.js'
import { toBytes } from './raw.js'

/** What some words would mean under the keys of a device file that are given beside the value. */
export interface Interpretation {
  /** In registers, from the first word. */
  offset: number
  type: RegisterType
  /** Left out where it makes no difference. */
  registerPacking?: 'wordHighFirst' | 'wordLowFirst'
  byteOrder: 'bigEndian' | 'littleEndian'
  value: number | bigint | string
}

const numberTypes = ['uint16', 'int16', 'uint32', 'int32', 'float32', 'uint64', 'int64', 'float64'] as const
const byteOrders = ['bigEndian', 'littleEndian'] as const

/** Reads the words as every type and order, from every offset, so that a known value shows which is right. */
export function interpretRegisters(words: readonly number[]): Interpretation[] {
  const read = (offset: number, size: number, way: Omit<Interpretation, 'offset' | 'value'>): Interpretation => {
    const order = { swapWords: way.registerPacking === 'wordLowFirst', swapBytes: way.byteOrder === 'littleEndian' }
    return { offset, ...way, value: rawReaders[way.type](reorder(toBytes(words.slice(offset, offset + size)), order)) }
  }
  const numbers = words.flatMap((_word, offset) =>
    numberTypes.flatMap((type) => {
      const size = Number(type.slice(-2)) / 16
      if (offset + size > words.length) return []
      const packings =
        size === 1 ? [{}] : ([{ registerPacking: 'wordHighFirst' }, { registerPacking: 'wordLowFirst' }] as const)
      return byteOrders.flatMap((byteOrder) =>
        packings.map((packing) => read(offset, size, { type, ...packing, byteOrder })),
      )
    }),
  )
  return [...numbers, ...byteOrders.map((byteOrder) => read(0, words.length, { type: 'string', byteOrder }))]
}
