// A slash divides a client from its role, and a group from its parent. Inside a name it is written "~/", as in Keycloak.

export const escapeName = (name: string): string => name.replaceAll('/', '~/')

/** Also gives a path or a role as Keycloak prints it. */
export const unescapeName = (text: string): string => text.replaceAll('~/', '/')

export const roleReference = (client: string | undefined, role: string): string =>
  client === undefined ? escapeName(role) : `${escapeName(client)}/${escapeName(role)}`

/** The names of a group's ancestors, and its own. */
export const segmentsOf = (path: string): string[] =>
  path
    .split(/(?<!~)\//)
    .slice(1)
    .map(unescapeName)

/** `/a/b` gives `/a` and `/a/b`. */
export const lineageOf = (path: string): string[] =>
  segmentsOf(path).map(
    (_, index, names) =>
      `/${names
        .slice(0, index + 1)
        .map(escapeName)
        .join('/')}`,
  )
