import { describeRanges } from '../codec/check-value.js'
import type { Register, Table } from '../device/device.js'

const tableNames: Readonly<Record<Table, string>> = {
  input: 'Input register',
  holding: 'Holding register',
  coils: 'Coil',
  discreteInputs: 'Discrete input',
}

export function describeAddress({ space, listedAddress, address }: Register): string {
  const unit = space.subUnit === undefined ? '' : ` of the sub-unit ${space.subUnit}`
  if (space.model) return `Offset ${address} in SunSpec model ${space.model.ids.toSorted().join(' or ')}${unit}`
  return `${tableNames[space.table]} ${listedAddress}${listedAddress === address ? '' : ` (sent as ${address})`}${unit}`
}

export function describeType({ type, size, mask, wordOffsets, codec }: Register): string {
  return [
    type === 'string' ? `string of ${size * 2} bytes` : type,
    mask !== undefined &&
      `in the bits 0x${mask
        .toString(16)
        .toUpperCase()
        .padStart(size * 4, '0')}`,
    wordOffsets && `in the words at ${wordOffsets.map((offset) => `+${offset}`).join(', ')}`,
    codec && `through the codec ${codec}`,
  ]
    .filter(Boolean)
    .join(' ')
}

/** Empty when the raw value is the value. */
export function describeScaling({ scale, offset, scaleRegister }: Register): string {
  const terms = [
    scale !== 1 && `× ${scale}`,
    scaleRegister && `× 10^${scaleRegister.id}`,
    offset !== 0 && `${offset < 0 ? '-' : '+'} ${Math.abs(offset)}`,
  ].filter((term) => typeof term === 'string')
  return terms.length === 0 ? '' : `raw ${terms.join(' ')}`
}

export function describeWriteRules(register: Register): string[] {
  const { min, max, step, allowed, ranges, keepAliveMs, leaseMs, releaseValue, readBack, writtenWith, flash } = register
  return [
    allowed && `One of ${allowed.join(', ')}.`,
    ranges && `Takes ${describeRanges(ranges)}.`,
    min !== undefined && `At least ${min}.`,
    max !== undefined && `At most ${max}.`,
    step !== undefined && `A multiple of ${step}.`,
    keepAliveMs !== undefined && `Written again every ${keepAliveMs} ms until released.`,
    leaseMs !== undefined && `Released unless it is renewed within ${leaseMs} ms.`,
    releaseValue !== undefined && `Set to ${releaseValue} on release.`,
    readBack && 'Read back after each write.',
    writtenWith && 'Sent in one request with the rest of its group.',
    flash && 'Stored in flash, so write it rarely.',
  ].filter((rule) => typeof rule === 'string')
}

export const asSentence = (text: string): string => (/[.!?]$/.test(text.trim()) ? text.trim() : `${text.trim()}.`)
