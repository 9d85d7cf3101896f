import { didYouMean } from '@keelson/core'
import type { DataPath } from '@keelson/config'
import { toWireAddress } from './addresses.js'
import { tables, type SalvagedDefinition } from './file-schema.js'
import { own } from './own.js'

export type Report = (path: DataPath, message: string) => void

/** The generated module already has these, after the device's id. */
const reservedTypeNames = ['Base', 'Values', 'Writes', 'Addresses', 'Device']

const isModel = (group: NonNullable<SalvagedDefinition['groups']>[string]): boolean =>
  (group.sunspecModel ?? group.sunspecModels) !== undefined

function checkLabelSets({ enums = {}, bitfields = {} }: SalvagedDefinition, report: Report): void {
  for (const [section, sets] of Object.entries({ enums, bitfields })) {
    for (const [name, labels] of Object.entries(sets)) {
      const path = [section, name]
      if (!/^[A-Z][a-zA-Z0-9]*$/.test(name)) report(path, `"${name}" must be PascalCase, such as BaudRate`)
      if (reservedTypeNames.includes(name)) report(path, `the name "${name}" is reserved. Choose another`)
      if (Object.keys(labels).length === 0) report(path, `${name} is empty`)
    }
  }
  for (const [name, bits] of Object.entries(bitfields)) {
    if (own(enums, name)) report(['bitfields', name], `"${name}" is also the name of an enum`)
    const seen = new Set<string>()
    for (const [bit, label] of Object.entries(bits)) {
      const path = ['bitfields', name, bit]
      if (seen.has(label)) report(path, `${name} has two bits called "${label}"`)
      if (/^bit\d+$/.test(label) && label !== `bit${bit}`) report(path, `"${label}" stands for another bit`)
      seen.add(label)
    }
  }
}

/** Checks all but the registers. */
export function checkSections(file: SalvagedDefinition, report: Report): void {
  const { protocol, registers, subUnits = {}, groups = {} } = file
  const checkSubUnit = (path: DataPath, name: string | undefined): void => {
    if (name === undefined || own(subUnits, name)) return
    report([...path, 'subUnit'], `"${name}" is not under subUnits${didYouMean(name, Object.keys(subUnits))}`)
  }
  checkLabelSets(file, report)

  const listed = tables.flatMap((table) => Object.keys(registers[table] ?? {}))
  for (const [name, group] of Object.entries(groups)) {
    const { subUnit, sunspecModel, sunspecModels, sunspecBefore } = group
    const path = ['groups', name]
    if (!listed.includes(name)) report(path, `no group under registers is called "${name}"${didYouMean(name, listed)}`)
    checkSubUnit(path, subUnit)
    if (!isModel(group)) {
      if (sunspecBefore ?? group.sunspecInstance ?? group.sunspecCounts) report(path, 'it names no SunSpec model')
      continue
    }
    if (sunspecModel !== undefined && sunspecModels) report(path, 'give either sunspecModel or sunspecModels')
    const next = sunspecBefore === undefined ? undefined : (own(groups, sunspecBefore) ?? {})
    if (next && (!isModel(next) || next.sunspecBefore !== undefined)) {
      report([...path, 'sunspecBefore'], `"${sunspecBefore}" must be another group, with a SunSpec model of its own`)
    }
    if (protocol.addressing !== 'zeroBased') report(path, 'offsets in a SunSpec model need the addressing zeroBased')
    if (tables.some((table) => table !== 'holding' && own(registers[table], name))) {
      report(path, 'a SunSpec model must be listed under "holding"')
    }
  }

  for (const [index, range] of (protocol.forbidden ?? []).entries()) {
    const path = ['protocol', 'forbidden', index]
    checkSubUnit(path, range.subUnit)
    const from = toWireAddress(range.from, range.table, protocol.addressing)
    const to = toWireAddress(range.to, range.table, protocol.addressing)
    if (typeof from === 'string') report([...path, 'from'], from)
    else if (typeof to === 'string') report([...path, 'to'], to)
    else if (from > to) report(path, 'the forbidden range ends before it starts')
  }
}
