import { nearestName } from '@keelson/core'

/** The end of a message about an unknown name. It is empty when no known name is close. */
export function suggest(name: string, known: Iterable<string>): string {
  // Comparing takes time in proportion to the length, and a received frame can hold any name.
  const nearest = name.length > 256 ? undefined : nearestName(name, known)
  return nearest === undefined ? '' : `; did you mean "${nearest}"?`
}
