/** A mount that is a regular expression or a wildcard can match without end, and each pattern starts a time series. */
const mostPatterns = 10

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment)
  } catch {
    return segment
  }
}

/** Express does not keep the path that a router was mounted at. This rebuilds it from what the mount matched. */
export function mountPatterns(): (matched: string, params: object) => string {
  const known = new Map<string, string>()
  return (matched, params) => {
    const segments = matched.split('/').map(decoded)
    const isNamed = new Set<number>()
    for (const [name, value] of Object.entries(params).reverse()) {
      if (typeof value !== 'string' || value === '') continue
      const find = (fits: (segment: string) => boolean): number =>
        segments.findLastIndex((segment, index) => !isNamed.has(index) && fits(segment))
      const whole = find((segment) => segment === value)
      const index = whole >= 0 ? whole : find((segment) => segment.includes(value))
      if (index < 0) continue
      segments[index] = segments[index]?.replace(value, () => `:${name}`) ?? ''
      if (whole >= 0) isNamed.add(index)
    }
    const pattern = segments.join('/')
    const key = pattern.toLowerCase()
    if (!known.has(key) && known.size < mostPatterns) known.set(key, pattern)
    return known.get(key) ?? '/*'
  }
}
