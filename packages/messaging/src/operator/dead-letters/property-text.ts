const integerNames = ['sbyte', 'byte', 'short', 'ushort', 'int', 'uint', 'long', 'ulong'] as const
export const propertyTypes = ['string', 'bool', ...integerNames, 'float', 'double', 'uuid', 'timestamp'] as const

/** A value given as text. Without a `type` it takes the one that the property has, and is text when the property is new. */
export interface PropertyText {
  text: string
  type?: (typeof propertyTypes)[number]
}

/** Reads `name` or `name:type`. A name may hold colons too, so only a known type counts as one. */
export function splitTypedName(text: string): { name: string; type?: PropertyText['type'] } {
  const type = propertyTypes.find((known) => text.endsWith(`:${known}`))
  return { name: type ? text.slice(0, -type.length - 1) : text, type }
}
