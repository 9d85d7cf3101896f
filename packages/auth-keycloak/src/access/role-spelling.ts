import type { Logger } from '@keelson/core'
import { warn } from '../telemetry.js'

/** `authorize` may be given names that a program makes up, so what is remembered has a limit. */
const maxWarnings = 100

function suggestFor(name: string): string | undefined {
  const [, owner, separator, role] = /^([^/:]+)([/:])(.+)$/.exec(name) ?? []
  if (role === undefined) return undefined
  const quote = JSON.stringify
  if (owner === 'realm' && separator === ':') return `realmRoles: [${quote(role)}]`
  return `clientRoles: { ${quote(owner)}: [${quote(role)}] }`
}

/** Warns, once for each, of names in `roles` that other libraries would read as saying whose role is meant. */
export function watchRoleSpelling(logger: Logger | undefined): (names: readonly string[]) => void {
  const warned = new Set<string>()
  return (names) => {
    for (const name of names) {
      const suggestion = suggestFor(name)
      if (!suggestion || warned.has(name) || warned.size >= maxWarnings) continue
      warned.add(name)
      const message = `The role "${name}" is taken as one whole name. To say whose role you mean, write ${suggestion}. If that is its whole name, list it in realmRoles or clientRoles`
      warn(logger, 'AUTH_ROLE_SPELLING', message)
    }
  }
}
