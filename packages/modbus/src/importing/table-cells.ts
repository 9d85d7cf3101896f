import { findUnit } from '@keelson/core'
import type { RegisterType, Table } from '../device/device.js'
import type { RegisterEntry } from '../device/file-schema.js'
import { own } from '../device/own.js'

/** Why a row is left out. */
export class CellError extends Error {}

function refuse(what: string, text: string, advice = ''): never {
  throw new CellError(text === '' ? `it has no ${what}` : `"${text}" is not a known ${what}${advice}`)
}

/** The first address of a cell such as `30001`, `0x0100`, `0100h`, `30,001` or `30001-30002`. A Modicon coil keeps its zeros. */
export function readAddress(text: string, isHex: boolean): number | string {
  const first = text.replace(/\s*(-|–|~|\.\.+|\/|to)\s*(0x)?[\da-f]+h?$/i, '')
  const hex = /^0x([\da-f]+)$|^([\da-f]+) ?h$/i.exec(first) ?? (isHex ? /^([\da-f]+)$/i.exec(first) : null)
  if (hex) return parseInt(hex[1] ?? hex[2] ?? '', 16)
  const digits = /^\d{1,3}[,.' ]\d{3}$/.test(first) ? first.replace(/\D/, '') : first.replace(/[.,]00?$/, '')
  if (!/^\d{1,6}$/.test(digits)) return refuse('address', text)
  return /^0\d{5}$/.test(digits) ? digits : Number(digits)
}

/** `int` and `long` are left out, since their width differs from one vendor to the next. */
const typeSpellings: readonly [RegExp, RegisterType][] = [
  [
    /^(u|uint|unsigned|unsignedint|unsignedinteger|enum|bitfield|bitmap|acc)16(bit)?$|^(word|ushort|unsignedshort|int16u)$|^16bitunsigned(int|integer|value)?$/,
    'uint16',
  ],
  [
    /^(s|i|int|sint|signed|signedint|signedinteger)16(bit)?$|^(short|signedshort|int16s)$|^16bitsigned(int|integer|value)?$/,
    'int16',
  ],
  [
    /^(u|uint|unsigned|unsignedint|unsignedinteger|enum|bitfield|bitmap|acc)32(bit)?$|^(dword|udint|int32u)$|^32bitunsigned(int|integer|value)?$/,
    'uint32',
  ],
  [
    /^(s|i|int|sint|signed|signedint|signedinteger)32(bit)?$|^(dint|int32s)$|^32bitsigned(int|integer|value)?$/,
    'int32',
  ],
  [/^(u|uint|unsigned|acc)64(bit)?$|^(ulint|int64u)$/, 'uint64'],
  [/^(s|i|int|sint|signed)64(bit)?$|^(lint|int64s)$/, 'int64'],
  [/^(f|float|real)32$|^(float|real|single|ieee754|32bitfloat)$/, 'float32'],
  [/^(f|float|real)64$|^(double|lreal)$/, 'float64'],
  [/^(bool|boolean|bit|coil)$/, 'bool'],
]

export function readType(text: string, lengthText = ''): Pick<RegisterEntry, 'type' | 'length'> {
  const plain = text.toLowerCase().replace(/[^a-z\d]/g, '')
  if (/^(str|string|ascii|char|text|utf8)/.test(plain)) {
    // A number in the type counts registers for some vendors, and characters for others.
    if (/^[1-9]\d*$/.test(lengthText)) return { type: 'string', length: Number(lengthText) }
    throw new CellError('a string needs a column with its length in registers')
  }
  const type = typeSpellings.find(([pattern]) => pattern.test(plain))?.[1]
  return type ? { type } : refuse('type', text)
}

const isBlank = (text: string): boolean => /^(|-+|–|\/|n\/?a|none)$/i.test(text)

type Scaling = 'multiply' | 'divide' | 'powerOfTen'

/** What the raw value is multiplied by. */
export function readScale(text: string, scaling: Scaling | undefined): number {
  const plain = text.replace('−', '-')
  if (scaling === 'powerOfTen' && !isBlank(text))
    return /^[+-]?(\d|10)$/.test(plain) ? Number(`1e${plain}`) : refuse('power of ten', text)
  if (/^-\d$/.test(plain))
    throw new CellError(
      `the scale "${text}" could be a power of ten. If the column holds those, set --scaling (the option scaling) to powerOfTen`,
    )
  const factor = readFactor(text)
  return scaling === 'divide' ? Number((1 / factor).toPrecision(15)) : factor
}

export function readOffset(text: string): number | undefined {
  if (isBlank(text)) return undefined
  const plain = text.replace('−', '-')
  // Three digits after the mark could be a group of thousands.
  if (!/^[+-]?\d+([.,]\d+)?$/.test(plain) || /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/.test(plain)) return refuse('offset', text)
  return Number(plain.replace(',', '.')) || undefined
}

function readFactor(text: string): number {
  if (isBlank(text)) return 1
  const plain = text.replace(/^[x×*] ?/i, '').replace('−', '-')
  if (/^-?[1-9]\d{0,2}[,.]000$/.test(plain))
    throw new CellError(`the scale "${text}" could be ${parseInt(plain)} or a thousand times that`)
  const [, dividend = '', divisor = '1'] = /^(-?\d*[.,]?\d+(?:e[+-]?\d+)?)(?: ?\/ ?(\d+))?$/i.exec(plain) ?? []
  const scale = Number(dividend.replace(',', '.')) / Number(divisor)
  return scale !== 0 && Number.isFinite(scale) ? scale : refuse('scale', text)
}

const unitSpellings: Readonly<Record<string, string>> = {
  '℃': '°C',
  degc: '°C',
  kwh: 'kWh',
  kvar: 'kvar',
  kvarh: 'kvarh',
  varh: 'varh',
  'v ac': 'V',
  'v dc': 'V',
  'a ac': 'A',
  'a dc': 'A',
  vac: 'V',
  vdc: 'V',
  volts: 'V',
  amps: 'A',
  watts: 'W',
  seconds: 's',
  sec: 's',
  m3: 'm³',
  'm3/h': 'm³/h',
}

/** A unit such as `0.1V` holds the scale too. Text that is no unit, such as a list of codes, is left for the description. */
export function readUnit(text: string): { unit?: string; scale?: number; note?: string } {
  if (isBlank(text)) return {}
  const [, amount, symbol = text] = /^(0[.,]0*[125]|10*) ?([^\d=:;.,]+)$/.exec(text) ?? []
  const found = findUnit(own(unitSpellings, symbol.toLowerCase()) ?? symbol)
  if (found) return { unit: found.name, scale: amount === undefined ? undefined : Number(amount.replace(',', '.')) }
  const isShort = text.length <= 12 && !text.includes('=')
  const hasFactor = isShort && /^[\d.,]+ ?[\p{L}°%]|[*×x/] ?\d/u.test(text)
  if (amount !== undefined || hasFactor) throw new CellError(`the unit "${text}" may hold a scale, and is not known`)
  return isShort ? { unit: text } : { note: text }
}

export function readAccess(text: string): RegisterEntry['access'] {
  const plain = text.toLowerCase().replace(/[^a-z]/g, '')
  if (/^(|r|ro|read|readonly|no|nein|false)$/.test(plain)) return undefined
  if (/^(rw|wr|readwrite|yes|ja|true)$/.test(plain)) return 'readWrite'
  return /^(w|wo|write|writeonly)$/.test(plain) ? 'write' : refuse('access', text)
}

export function readTableName(text: string): Table {
  const plain = text.toLowerCase().replace(/^(fc|0x) ?/, '')
  if (/^(holding|0?3\b|4x\b)/.test(plain) && !/\b0?4\b/.test(plain)) return 'holding'
  if (/^(input( reg|$)|0?4$|3x$)/.test(plain)) return 'input'
  if (/^(coil|0?1\b)/.test(plain)) return 'coils'
  return /^(discrete|0?2$)/.test(plain) ? 'discreteInputs' : refuse('table', text)
}
