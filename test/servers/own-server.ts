/**
 * The settings of a server that the user already runs, or undefined when the variable for `url` is not set. `variables`
 * maps each setting to its environment variable, and all of them are needed.
 */
export function readOwnServer<Key extends string>(
  variables: Record<Key | 'url', string>,
): Record<Key | 'url', string> | undefined {
  if (!process.env[variables.url]) return undefined
  const missing = Object.values<string>(variables).filter((variable) => !process.env[variable])
  if (missing.length > 0) throw new Error(`${variables.url} is set, so also set ${missing.join(' and ')}`)
  const settings = Object.entries<string>(variables).map(([key, variable]) => {
    const value = process.env[variable] ?? ''
    return [key, variable.endsWith('_URL') ? value.replace(/\/+$/, '') : value]
  })
  return Object.fromEntries(settings) as Record<Key | 'url', string>
}

/** The `stop` of a server that belongs to someone else. */
export async function leaveRunning(): Promise<void> {}
