import { docComment, stringLiteral } from '@keelson/core/generate'
import type { Device, Register } from '../device/device.js'
import { symbolOf } from '../device/units.js'
import { asSentence, describeAddress, describeScaling, describeType, describeWriteRules } from './describe-register.js'

const lineWidth = 120
const capitalise = (id: string): string => id.charAt(0).toUpperCase() + id.slice(1)

function literal(value: unknown, indent = '', keyWidth = 0): string {
  if (typeof value === 'string') return stringLiteral(value)
  if (typeof value !== 'object' || value === null) return String(value)
  const inner = `${indent}  `
  const keyOf = (key: string): string =>
    key === '__proto__' ? `['__proto__']` : /^([a-z]\w*|0|[1-9]\d{0,9})$/i.test(key) ? key : stringLiteral(key)
  const items = Array.isArray(value)
    ? value.map((item) => literal(item, inner))
    : Object.entries(value)
        .filter(([, item]) => item !== undefined)
        .map(([key, item]) => `${keyOf(key)}: ${literal(item, inner, key.length + 2)}`)
  const [open, close, space] = Array.isArray(value) ? ['[', ']', ''] : ['{', '}', ' ']
  const line = `${open}${space}${items.join(', ')}${space}${close}`
  if (!line.includes('\n') && indent.length + keyWidth + line.length < lineWidth) return line
  return [open, ...items.map((item) => `${inner}${item},`), indent + close].join('\n')
}

function writeType(device: Device, register: Register): string {
  const { type, allowed, bigint, bitfield } = register
  if (bitfield) return `readonly ${device.id}${bitfield.name}[]`
  if (register.enum) {
    // A label that several codes share cannot be written, so those codes stand in for it.
    const entries = [...register.enum.labels]
    const shared = entries.filter(([code, label]) => entries.some((other) => other[1] === label && other[0] !== code))
    const name = device.id + register.enum.name
    if (shared.length === 0) return name
    const labels = [...new Set(shared.map(([, label]) => stringLiteral(label)))]
    return [`Exclude<${name}, ${labels.join(' | ')}>`, ...shared.map(([code]) => literal(code))].join(' | ')
  }
  if (bigint) return 'bigint'
  return allowed?.join(' | ') ?? (type === 'bool' ? 'boolean' : type === 'string' ? 'string' : 'number')
}

function readType(device: Device, register: Register): string {
  const { type, sentinels, scaleRegister } = register
  const isOptional = register.codec !== undefined || register.isOptional
  const mayBeAbsent =
    isOptional || type.startsWith('float') || sentinels.length > 0 || Boolean(scaleRegister?.sentinels.length)
  const present = register.enum
    ? `${device.id}${register.enum.name} | ${type === 'string' ? '(string & {})' : 'number'}`
    : writeType(device, { ...register, allowed: undefined })
  return mayBeAbsent ? `${present} | undefined` : present
}

function documentation(register: Register, ...more: string[]): string {
  const { description, unit } = register
  const [symbol, scaling] = [symbolOf(unit), describeScaling(register)]
  const facts = [`${describeAddress(register)}, ${describeType(register)}.`]
  if (unit) facts.push(`Unit: ${symbol || unit}.`)
  if (scaling) facts.push(`Scaling: ${scaling}.`)
  return docComment(
    [description && asSentence(description), facts.join(' '), more.join(' ')].filter(Boolean).join('\n'),
    '  ',
  )
}

const method = (comment: string, signature: string, body: string): string =>
  `${comment}\n  ${signature} {\n    ${body}\n  }`

/** An array has one pair of methods. Its elements are reached by their ids. */
function arrayMethods(device: Device, first: Register, id: string): string[] {
  const list = `(${readType(device, first)})[]`
  return [
    first.access !== 'write' &&
      method(
        documentation(first, 'This is the first element.'),
        `read${capitalise(id)}(options?: CallOptions): Promise<${list}>`,
        `return this.getArray<${readType(device, first)}>('${id}', options)`,
      ),
    first.access !== 'read' &&
      method(
        documentation(first, 'Takes every element, and sends them in one request.', ...describeWriteRules(first)),
        `write${capitalise(id)}(values: readonly (${writeType(device, first)})[], options?: WriteOptions): Promise<void>`,
        `return this.setArray('${id}', values, options)`,
      ),
  ].filter((text) => typeof text === 'string')
}

function methods(device: Device, register: Register): string[] {
  const { id, access, keepAliveMs, releaseValue, element } = register
  if (element) return element.index === 0 ? arrayMethods(device, register, element.array) : []
  const name = capitalise(id)
  const [read, write] = [readType(device, register), writeType(device, register)]
  return [
    access !== 'write' &&
      method(
        documentation(register),
        `read${name}(options?: CallOptions): Promise<${read}>`,
        `return this.read('${id}', options)`,
      ),
    access !== 'read' &&
      method(
        documentation(register, ...describeWriteRules(register)),
        `write${name}(value: ${write}, options?: WriteOptions): Promise<void>`,
        `return this.write('${id}', value, options)`,
      ),
    (keepAliveMs ?? releaseValue) !== undefined &&
      method(docComment(`Stops refreshing ${id}.`, '  '), `release${name}(): void`, `this.release('${id}')`),
  ].filter((text) => typeof text === 'string')
}

function labelTypes({ id, definition: { enums = {}, bitfields = {} } }: Device): string[] {
  const union = (name: string, labels: Record<string, string>, comment: string, ...more: string[]): string => {
    const members = [...new Set(Object.values(labels))].map((label) => stringLiteral(label)).concat(more)
    return `/** ${comment} */\nexport type ${id}${name} =${members.map((member) => `\n  | ${member}`).join('')}`
  }
  return [
    ...Object.entries(enums).map(([name, labels]) => union(name, labels, 'A code without a label is read as itself.')),
    ...Object.entries(bitfields).map(([name, bits]) => union(name, bits, 'A bit that is set.', '`bit${number}`')),
  ]
}

/** The TypeScript module of one device. */
export function renderDriver(device: Device): string {
  const { id, definition } = device
  const { manufacturer, model, description } = definition.device
  const registers = [...device.registers.values()]
  const readable = registers.filter(({ access }) => access !== 'write')
  const writable = registers.filter(({ access }) => access !== 'read')
  const shape = (name: string, members: Register[], typeOf: typeof readType): string => {
    const fields = members.map((each) => `${documentation(each)}\n  ${each.id}: ${typeOf(device, each)}\n`).join('')
    return fields ? `export interface ${name} {\n${fields}}` : `export type ${name} = Record<never, never>`
  }
  const types = `<${id}Values, ${id}Writes>`
  const imports = [
    readable[0] && 'CallOptions',
    'Device',
    'DriverOptions',
    'ModbusClient',
    writable[0] && 'WriteOptions',
  ]
  const title = [manufacturer, model].filter(Boolean).join(' ') || id
  const addresses = Object.fromEntries(registers.map((register) => [register.id, register.address]))
  const sections = [
    `// Generated by keelson-modbus. Edit the device file instead.
import { defineDevice, Driver } from '@keelson/modbus'
import type { ${imports.filter(Boolean).join(', ')} } from '@keelson/modbus'`,
    ...labelTypes(device),
    shape(`${id}Values`, readable, readType),
    shape(`${id}Writes`, writable, writeType),
    `/** Zero-based, as they are sent. In a SunSpec model, the offset in that model. */
export const ${id}Addresses = ${literal(addresses, '', 40)} as const`,
    `/** The device file, for \`createDriver\` and \`simulateDevice\`. */
export const ${id}Device: Device${types} = defineDevice(${literal(definition, '', lineWidth)})`,
    `${docComment([asSentence(title), description].filter(Boolean).join('\n'))}
export abstract class ${id}Base extends Driver${types} {
  constructor(client: ModbusClient, options?: DriverOptions) {
    super(client, ${id}Device, options)
  }`,
    `${registers.flatMap((register) => methods(device, register)).join('\n\n')}\n}`,
  ]
  return `${sections.join('\n\n')}\n`
}
