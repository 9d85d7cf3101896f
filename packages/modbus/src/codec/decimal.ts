/** A number as it is written: digits × 10^exponent. */
function toDecimal(value: number): [digits: bigint, exponent: number] {
  const [mantissa = '', exponent = '0'] = String(value).split('e')
  const [whole = '', fraction = ''] = mantissa.split('.')
  return [BigInt(whole + fraction), Number(exponent) - fraction.length]
}

/** value × scale × 10^power + offset, worked out in decimal and rounded once, so that 2301 × 0.1 is 230.1. */
export function scaleExactly(value: number, scale: number, offset = 0, power = 0): number {
  if (scale === 1 && offset === 0 && power === 0) return value
  const [valueDigits, valueExponent] = toDecimal(value)
  const [scaleDigits, scaleExponent] = toDecimal(scale)
  const [offsetDigits, offsetExponent] = toDecimal(offset)
  const productExponent = valueExponent + scaleExponent + power
  const exponent = Math.min(productExponent, offsetExponent)
  const product = valueDigits * scaleDigits * 10n ** BigInt(productExponent - exponent)
  return Number(`${product + offsetDigits * 10n ** BigInt(offsetExponent - exponent)}e${exponent}`)
}

const powersOfTen = Array.from({ length: 12 }, (_, power) => Number(`1e${power}`))

/** `toPrecision` as a number. A float32 times one of these powers is exact, so everyday values need no text. */
function roundFloat32(value: number, digits: number): number {
  const size = Math.abs(value)
  const scale = powersOfTen[digits - 1 - Math.floor(Math.log10(size))]
  return scale ? (Math.sign(value) * Math.round(size * scale)) / scale : Number(value.toPrecision(digits))
}

/** The shortest decimal that is this float32: 230.1, where widening gives 230.10000610351562. */
export function shortestFloat32(value: number): number {
  if (Number.isSafeInteger(value) && Math.abs(value) <= 2 ** 24) return value + 0
  for (let digits = 6; digits <= 9; digits++) {
    const candidate = roundFloat32(value, digits)
    if (Math.fround(candidate) === value) return candidate
  }
  return value
}
