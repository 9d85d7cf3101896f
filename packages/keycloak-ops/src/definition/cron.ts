interface Field {
  name: string
  first: number
  last: number
  /** Stand for `first` and the numbers after it. */
  words?: string[]
}

const fields: Field[] = [
  { name: 'minute', first: 0, last: 59 },
  { name: 'hour', first: 0, last: 23 },
  { name: 'day of the month', first: 1, last: 31 },
  { name: 'month', first: 1, last: 12, words: 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ') },
  { name: 'day of the week', first: 0, last: 6, words: 'sun mon tue wed thu fri sat'.split(' ') },
]

function fits(term: string, { first, last, words = [] }: Field): boolean {
  const match = /^(?:[*?]|(\w+)(?:-(\w+))?)(?:\/0*[1-9]\d{0,8})?$/.exec(term.toLowerCase())
  if (!match) return false
  const [, from, to = from] = match
  if (from === undefined || to === undefined) return true
  const valueOf = (text: string): number => (/^\d+$/.test(text) ? Number(text) : first + words.indexOf(text))
  return first <= valueOf(from) && valueOf(from) <= valueOf(to) && valueOf(to) <= last
}

/** Why Kubernetes would refuse a schedule of five fields. Unlike most crons, it does not take 7 for Sunday. */
export function cronFault(schedule: string): string | undefined {
  if (schedule.startsWith('@')) return undefined
  const texts = schedule.split(' ')
  for (const [index, field] of fields.entries()) {
    const term = texts[index]?.split(',').find((each) => !fits(each, field))
    if (term !== undefined)
      return `"${term}" is no ${field.name}. Use ${field.first} to ${field.last}, in rising ranges with steps above 0`
  }
  return undefined
}
