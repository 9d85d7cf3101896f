import type { Register, Table } from '../device/device.js'

const tableNames: Readonly<Record<Table, string>> = {
  input: 'Input register',
  holding: 'Holding register',
  coils: 'Coil',
  discreteInputs: 'Discrete input',
}

export function describeAddress({ space, listedAddress, address }: Register): string {
  const unit = space.subUnit === undefined ? '' : ` of the sub-unit ${space.subUnit}`
  if (space.sunspecModel !== undefined) return `Offset ${address} in SunSpec model ${space.sunspecModel}${unit}`
  return `${tableNames[space.table]} ${listedAddress}${listedAddress === address ? '' : ` (sent as ${address})`}${unit}`
}

export const describeType = ({ type, size }: Register): string =>
  type === 'string' ? `string of ${size * 2} bytes` : type

/** Empty when the raw value is the value. */
export function describeScaling({ scale, offset, scaleRegister }: Register): string {
  const terms = [
    scale !== 1 && `× ${scale}`,
    scaleRegister && `× 10^${scaleRegister.id}`,
    offset !== 0 && `${offset < 0 ? '-' : '+'} ${Math.abs(offset)}`,
  ].filter((term) => typeof term === 'string')
  return terms.length === 0 ? '' : `raw ${terms.join(' ')}`
}

export function describeWriteRules({ min, max, step, allowed, keepAliveMs, flash }: Register): string[] {
  return [
    allowed && `One of ${allowed.join(', ')}.`,
    min !== undefined && `At least ${min}.`,
    max !== undefined && `At most ${max}.`,
    step !== undefined && `A multiple of ${step}.`,
    keepAliveMs !== undefined && `Written again every ${keepAliveMs} ms until released.`,
    flash && 'Stored in flash, so write it rarely.',
  ].filter((rule) => typeof rule === 'string')
}

export const asSentence = (text: string): string => (/[.!?]$/.test(text.trim()) ? text.trim() : `${text.trim()}.`)
