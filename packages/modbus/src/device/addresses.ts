import type { Table } from './device.js'
import type { DeviceDefinition } from './file-schema.js'

const tableByPrefix: Readonly<Record<string, Table>> = { 0: 'coils', 1: 'discreteInputs', 3: 'input', 4: 'holding' }
const kindOf = { coils: 'a coil', discreteInputs: 'a discrete input', input: 'an input', holding: 'a holding' }
const firstOf = { coils: '00001', discreteInputs: '10001', input: '30001', holding: '40001' }

function fromModicon(listed: number | string, table: Table): number | string {
  const digits = String(listed).padStart(5, '0')
  const prefixed = /^\d{5,6}$/.test(digits) ? tableByPrefix[digits.charAt(0)] : undefined
  const number = Number(digits.slice(1))
  if (!prefixed || number < 1 || number > 65_536 || (prefixed === 'coils' && table !== 'coils')) {
    return `${listed} is no Modicon address of "${table}", which starts at ${firstOf[table]}. For the numbers that are sent, set addressing to zeroBased`
  }
  if (prefixed !== table) return `${listed} is ${kindOf[prefixed]} address, but it is listed under "${table}"`
  return number - 1
}

/** The zero-based address that is sent, or what is wrong. The notation is never guessed from the size of the number. */
export function toWireAddress(
  listed: number | string,
  table: Table,
  addressing: DeviceDefinition['protocol']['addressing'],
): number | string {
  if (addressing === 'oneBased') return fromModicon(listed, table)
  const first = addressing === 'zeroBased' ? 0 : 1
  const address = /^(\d+|0x[\da-f]+)$/i.test(String(listed)) ? Number(listed) - first : -1
  return address >= 0 && address <= 0xffff ? address : `${listed} is no address from ${first} to ${0xffff + first}`
}
