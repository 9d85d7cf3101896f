import { didYouMean } from '@keelson/core'

/** Reads `unknown policy "admns"; did you mean "admins"?`. */
export function describeUnknown(what: string, name: string, known: Iterable<string>): string {
  return `unknown ${what} "${name}"${didYouMean(name, known)}`
}
