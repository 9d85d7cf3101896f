import type { FieldChange } from './changes.js'

/** What Keycloak shows in place of a secret. Sending it back keeps the secret. */
export const masked = '**********'

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const isSecretField = (field: string): boolean =>
  /(secret|password|credential|(private|secret|api)\.?key)$/i.test(field)

export const secretChange = (field: string): FieldChange => ({ field, from: '(hidden)', to: '(hidden)' })

/** Keycloak keeps lists as sets, and leaves out what is empty. */
function canonical(value: unknown): string {
  if (Array.isArray(value)) return [...new Set(value.map(canonical))].sort().join('\0')
  if (isRecord(value))
    return JSON.stringify(
      Object.keys(value)
        .sort()
        .map((key) => [key, canonical(value[key])]),
    )
  // Keycloak reads "true" and "300" as it reads true and 300.
  if (typeof value === 'number' || typeof value === 'boolean') return JSON.stringify(String(value))
  return value === undefined || value === null || value === '' ? '' : JSON.stringify(value)
}

/** The fields that `wanted` sets and `actual` has otherwise. A masked value is not a difference. */
export function difference(wanted: object, actual: unknown, prefix = ''): FieldChange[] {
  return Object.entries(wanted).flatMap(([key, to]: [string, unknown]) => {
    const field = `${prefix}${key}`
    const from = isRecord(actual) && Object.hasOwn(actual, key) ? actual[key] : undefined
    if (isRecord(to) && Object.keys(to).length > 0) return difference(to, from, `${field}.`)
    if (to === undefined || isRecord(to) || [canonical(to), canonical(masked)].includes(canonical(from))) return []
    return [isSecretField(field) ? secretChange(field) : { field, from, to }]
  })
}

/** `actual` with the fields that `wanted` sets. Many of Keycloak's updates erase what they leave out. */
export function overlay<T extends object>(actual: T | undefined, wanted: T): T {
  const merged = new Map<string, unknown>(Object.entries(actual ?? {}))
  for (const [key, value] of Object.entries(wanted)) {
    const old = merged.get(key)
    if (value !== undefined) merged.set(key, isRecord(value) && isRecord(old) ? overlay(old, value) : value)
  }
  return Object.fromEntries(merged) as T
}

export function asText(
  config: Readonly<Record<string, string | number | boolean | undefined>>,
): Record<string, string> {
  return Object.fromEntries(
    Object.entries(config).flatMap(([key, value]) => (value === undefined ? [] : [[key, String(value)]])),
  )
}
