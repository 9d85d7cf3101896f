import { fileSuffix, textEntry, type Entry } from '../settings/entries.js'
import type { Naming } from '../settings/names.js'

export type Variables = Readonly<Record<string, string | undefined>>

/** How Azure App Service passes a connection string, which .NET reads as `ConnectionStrings:<name>`. */
const connectionString =
  /^(CUSTOM|SQL|SQLAZURE|MYSQL|POSTGRESQL|APIHUB|DOCDB|EVENTHUB|NOTIFICATIONHUB|REDISCACHE|SERVICEBUS)CONNSTR_(?=.)/i

/** Kubernetes sets such variables for every Service in the namespace. */
const isServiceLink = (name: string, value: string): boolean =>
  /_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP)/.test(name) ||
  (name.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(value))

function withoutPrefix(name: string, prefix: string): string | undefined {
  if (prefix === '') return name
  const stem = prefix.replace(/_+$/, '_')
  return name.toUpperCase().startsWith(stem.toUpperCase()) ? name.slice(stem.length).replace(/^_/, '') : undefined
}

/** The entries of some variables, lowest first: own names, then `X_FILE`, then the rest. `origin` words their source. */
export function variableEntries(
  env: Variables,
  { prefix, variables }: Naming,
  origin: (name: string) => string,
): { entries: Entry[]; unprefixed: Entry[] } {
  const entryOf = (key: string, name: string, value: string): Entry => ({
    ...textEntry(key, value, origin(name)),
    variable: name,
    isLoose: !isServiceLink(name, value),
  })
  const named = Object.entries(variables).flatMap(([key, name]) => {
    const [value, path] = [env[name], env[`${name}_FILE`]]
    return [
      ...(path ? [{ ...entryOf(key, `${name}_FILE`, path), variable: name, isPointer: true }] : []),
      ...(value ? [entryOf(key, name, value)] : []),
    ]
  })
  const [pointers, plain, unprefixed]: [Entry[], Entry[], Entry[]] = [[], [], []]
  for (const [name, value] of Object.entries(env)) {
    if (value === undefined) continue
    const isConnection = connectionString.test(name)
    const key = isConnection ? name.replace(connectionString, 'ConnectionStrings:') : withoutPrefix(name, prefix)
    const list = key === undefined ? unprefixed : fileSuffix.test(name) ? pointers : plain
    list.push(entryOf(key ?? name, name, value))
  }
  // The order of variables is chance, and LIST__1 must not be lost to a LIST that follows it.
  plain.sort((a, b) => a.path.length - b.path.length)
  return { entries: [...named, ...pointers, ...plain], unprefixed }
}
