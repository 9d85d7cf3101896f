import { Document, isScalar, visit } from 'yaml'
import type { DeviceFile } from '../device/file-schema.js'
import { parseDevice } from '../device/load-device.js'

/** Splits at anything but a letter or digit, and where the case changes. */
function wordsIn(text: string): string[] {
  const plain = text.replaceAll('ß', 'ss').normalize('NFKD').replace(/\p{M}/gu, '')
  return plain.replace(/([a-z\d])([A-Z])/g, '$1 $2').match(/[a-z\d]+/gi) ?? []
}

export const toPascalCase = (text: string): string =>
  wordsIn(text)
    .map((word) => word.charAt(0).toUpperCase() + word.slice(1).toLowerCase())
    .join('')

export const toCamelCase = (text: string): string => toPascalCase(text).replace(/^./, (first) => first.toLowerCase())

/** Gives out register ids that are valid and differ from each other. */
export class Ids {
  readonly #taken = new Set(['all', 'many', 'metrics'])

  /** `suffix` tells it apart when the name is taken. An array also takes the ids of its `count` elements. */
  take(name: string, suffix: string | number, count = 0): string {
    const plain = toCamelCase(name)
    let id = /^[a-z]/.test(plain) ? plain : `register${plain || suffix}`
    const all = (): string[] => [id, ...Array.from({ length: count }, (_, index) => `${id}${index + 1}`)]
    while (all().some((one) => this.#taken.has(one))) id += `At${suffix}${count > 0 ? 'Item' : ''}`
    for (const one of all()) this.#taken.add(one)
    return id
  }
}

/** The file as YAML with a register on each line. It throws rather than give text that does not load. */
export function toDeviceText(file: DeviceFile, notes: readonly string[]): string {
  const document = new Document(file, { aliasDuplicateObjects: false })
  visit(document, {
    Map(key, map) {
      if (typeof key === 'number') map.flow = true
    },
    Pair(_key, { key }) {
      if (isScalar(key) && /^(0|[1-9]\d{0,8})$/.test(String(key.value))) key.value = Number(key.value)
    },
  })
  const comments = ['yaml-language-server: $schema=node_modules/@keelson/modbus/device.schema.json', ...notes]
  const head = comments.map((line) => `# ${line.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')}\n`).join('')
  const text = head + document.toString({ lineWidth: 0 })
  parseDevice(text, { file: 'the imported file' })
  return text
}
