import type { ModelFault } from '@keelson/auth-keycloak/authorization'

export type Environment = Readonly<Record<string, string | undefined>>

// Only capitals, because Keycloak has placeholders of its own, such as ${username} and ${CLAIM.email}.
const variable = /\$(\$?)\{([A-Z_][A-Z\d_]*)(?::-([^}]*))?\}/g

/** The name of the variable, if the text is nothing but one that was not replaced. */
export const unsetVariableIn = (text: string): string | undefined => /^\$\{([A-Z_][A-Z\d_]*)\}$/.exec(text)?.[1]

/** Replaces `${NAME}` and `${NAME:-default}` in parsed values, so that a variable's text can never become syntax. */
export function substituteVariables(data: unknown, env: Environment): { value: unknown; unset: ModelFault[] } {
  const unset: ModelFault[] = []
  const visit = (value: unknown, path: ModelFault['path']): unknown => {
    if (Array.isArray(value)) return value.map((item, index) => visit(item, [...path, index]))
    if (typeof value === 'object' && value !== null) {
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, visit(item, [...path, key])]))
    }
    if (typeof value !== 'string') return value
    return value.replace(variable, (written, escaped: string, name: string, fallback?: string) => {
      if (escaped) return written.slice(1)
      const text = env[name] || fallback
      if (text === undefined) unset.push({ path, message: `the environment variable ${name} is not set` })
      return text ?? written
    })
  }
  return { value: visit(data, []), unset }
}

/** The reverse: text that looks like a variable is written so that it stays text. */
export const escapeVariables = (data: unknown): unknown =>
  JSON.parse(JSON.stringify(data), (_key, value: unknown) =>
    typeof value === 'string' ? value.replace(/\$\{[A-Z_][A-Z\d_]*(?::-[^}]*)?\}/g, '$$$&') : value,
  )
