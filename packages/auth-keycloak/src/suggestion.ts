import { nearestName } from '@keelson/core'

/** Reads `unknown policy "admns"; did you mean "admins"?`. */
export function describeUnknown(what: string, name: string, known: Iterable<string>): string {
  const nearest = nearestName(name, known)
  return `unknown ${what} "${name}"${nearest === undefined ? '' : `; did you mean "${nearest}"?`}`
}
