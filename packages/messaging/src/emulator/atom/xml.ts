import { messageOf } from '@keelson/core'
import { XMLParser } from 'fast-xml-parser'
import { Refusal } from '../refusal.js'

/** Children by local name. An attribute's key starts with `@_`, and text beside attributes is `#text`. */
export type XmlElement = Readonly<Record<string, unknown>>

const parser = new XMLParser({
  ignoreAttributes: false,
  removeNSPrefix: true,
  parseTagValue: false,
  trimValues: false,
  // This is also what turns on numeric character references.
  htmlEntities: true,
})

export function parseXml(text: string): XmlElement {
  if (text.includes('<!DOCTYPE')) throw new Refusal('invalid', 'The request may not have a DOCTYPE.')
  try {
    return asElement(parser.parse(text, true))
  } catch (error) {
    throw new Refusal('invalid', `The request is not well-formed XML: ${messageOf(error)}`)
  }
}

export function asElement(node: unknown): XmlElement {
  return typeof node === 'object' && node !== null ? (node as XmlElement) : {}
}

export function textOf(node: unknown): string | undefined {
  const text = typeof node === 'string' ? node : asElement(node)['#text']
  return typeof text === 'string' ? text : undefined
}

const entities: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' }

const escape = (text: string): string => text.replace(/[&<>"]/g, (character) => entities[character] ?? character)

/** An element around children that are already XML. */
export function element(name: string, attributes: Readonly<Record<string, string>>, ...children: string[]): string {
  const written = Object.entries(attributes).map(([key, value]) => ` ${key}="${escape(value)}"`)
  return `<${name}${written.join('')}>${children.join('')}</${name}>`
}

/** An element around text, or nothing when there is no value. */
export function leaf(
  name: string,
  value: string | number | boolean | Date | undefined,
  attributes: Readonly<Record<string, string>> = {},
): string {
  if (value === undefined) return ''
  return element(name, attributes, escape(value instanceof Date ? value.toISOString() : String(value)))
}

/** The root of an entry's content. */
export function description(name: string, ...children: string[]): string {
  const namespaces = {
    xmlns: 'http://schemas.microsoft.com/netservices/2010/10/servicebus/connect',
    'xmlns:i': 'http://www.w3.org/2001/XMLSchema-instance',
  }
  return element(name, namespaces, ...children)
}
