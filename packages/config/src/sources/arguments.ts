import { flatEntries, type Entry } from '../settings/entries.js'

/** Takes `--key=value`, `--key value`, `key=value`, `/key=value` and a bare `--key`, which means true. */
export function argumentEntries(argv: readonly string[]): Entry[] {
  const entries: Entry[] = []
  for (let index = 0; index < argv.length; index++) {
    const [, prefix = '', key, inline] = /^(--|\/)?([^-=][^=]*)(?:=(.*))?$/s.exec(argv[index] ?? '') ?? []
    if (key === undefined || (inline === undefined && prefix !== '--')) continue
    const next = argv[index + 1]
    // An unrelated flag, as in `--verbose s3:region=eu`, must not swallow the setting after it.
    const nextIsSetting = !/:|__/.test(key) && /^\/?\w+(:\w+)+=/.test(next ?? '')
    const takesNext = inline === undefined && next !== undefined && !next.startsWith('--') && !nextIsSetting
    if (takesNext) index++
    entries.push(...flatEntries(key, inline ?? (takesNext ? next : 'true'), `argument ${prefix}${key}`))
  }
  return entries
}
