import Sqids, { defaultOptions } from 'sqids'
import { firstSpelling, mostCachedNumbers } from './first-spelling.js'

// A stored format, shared with Dosaic: neither value may ever change.
const alphabet = 'kKsW7PVdXUYnHgQ6rujl0GepfNzB2qZ9bC83IyDmOAtJ4hcSvM1Roaw5LxEiTF'
const minLength = 10

/** Decoding takes quadratic time. This holds any text of 1,300 UTF-8 bytes. */
const longestId = 4096

const spell = firstSpelling(alphabet)
const blockedWord = new RegExp([...defaultOptions.blocklist].join('|'))

let shared: Sqids | undefined
const sqids = (): Sqids => (shared ??= new Sqids({ alphabet, minLength }))

/** Spells text as letters and digits. Anyone can decode or mint an id, so it is neither a secret nor a permission. */
export function encodeId(text: string): string {
  const units = text.split('').map((unit) => unit.charCodeAt(0))
  const id = units.length <= mostCachedNumbers ? spell(units) : ''
  return id.length >= minLength && !holdsBlockedWord(id) ? id : sqids().encode(units)
}

/** The text of an id in any of its spellings, or undefined when it is no id. The text is as untrusted as the id. */
export function decodeId(id: unknown): string | undefined {
  if (typeof id !== 'string' || id.length < minLength || id.length > longestId) return undefined
  const units = sqids().decode(id)
  if (units.length === 0 || units.some((unit) => unit < 0 || unit > 0xffff)) return undefined
  return String.fromCharCode(...units)
}

/**
 * Whether .NET might spell this id's text differently, as its Sqids avoids a blocked word in more places than npm's.
 * Where the spelling itself is stored, draw another key until this is false.
 */
export function holdsBlockedWord(id: string): boolean {
  return blockedWord.test(id.toLowerCase())
}
