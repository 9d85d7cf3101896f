import { authError } from '../errors.js'
import { groupsOf, rolesOf, type DecisionStrategy, type ModelPolicy } from './model.js'
import { parseRole } from './names.js'

/** Who asks. A `KeycloakUser` fits as it is. */
export interface Subject {
  username?: string
  /** The client that the token was issued to. */
  azp?: string
  /** With composite roles and the roles of groups already expanded, as in a token. */
  realmRoles?: readonly string[]
  clientRoles?: Readonly<Record<string, readonly string[]>>
  /** Full paths of the groups that the user is a direct member of. */
  groups?: readonly string[]
}

/** How one permission or policy voted, with the votes of the policies that it holds. */
export interface Verdict {
  name: string
  granted: boolean
  reason: string
  /** The verdicts that a permission or an aggregate policy combined. */
  policies: Verdict[]
}

type Finding = Omit<Verdict, 'name'>

function holdsRole({ realmRoles = [], clientRoles = {} }: Subject, name: string): boolean {
  const { client, role } = parseRole(name)
  if (client === undefined) return realmRoles.includes(role)
  return Object.hasOwn(clientRoles, client) && clientRoles[client]?.includes(role) === true
}

function anyOf(listed: readonly string[], match: string | undefined, found: string, missing: string): Finding {
  const reason = match === undefined ? `${missing} ${listed.join(', ')}` : `${found} ${match}`
  return { granted: match !== undefined, reason, policies: [] }
}

/** Judges the policies of one model for one subject, each at most once. */
export class PolicyJudge {
  readonly #verdicts = new Map<string, Verdict>()
  readonly #policies: readonly ModelPolicy[]
  readonly #subject: Subject

  constructor(policies: readonly ModelPolicy[], subject: Subject) {
    this.#policies = policies
    this.#subject = subject
  }

  combine({ policies: names, decisionStrategy }: { policies: string[]; decisionStrategy: DecisionStrategy }): Finding {
    const policies = names.map((name) => this.#judge(name))
    const grants = policies.filter(({ granted }) => granted).length
    const needed = { AFFIRMATIVE: 1, CONSENSUS: Math.floor(names.length / 2) + 1, UNANIMOUS: names.length }[
      decisionStrategy
    ]
    const reason = `${grants} of ${names.length} policies grant, and ${decisionStrategy} needs ${needed}`
    return { granted: grants >= needed, reason, policies }
  }

  #judge(name: string): Verdict {
    const known = this.#verdicts.get(name)
    if (known) return known
    const policy = this.#policies.find((candidate) => candidate.name === name)
    if (!policy) throw authError('INVALID_MODEL', `The model has no policy "${name}". Check it with defineModel first`)
    const verdict = { name, ...this.#match(policy) }
    if (policy.logic === 'NEGATIVE') {
      verdict.granted = !verdict.granted
      verdict.reason += ', which NEGATIVE logic inverts'
    }
    this.#verdicts.set(name, verdict)
    return verdict
  }

  #match(policy: ModelPolicy): Finding {
    const { username, azp, groups = [] } = this.#subject
    switch (policy.type) {
      case 'role': {
        const roles = rolesOf(policy)
        const lacking = roles.find(({ role, required }) => required && !holdsRole(this.#subject, role))
        if (lacking) return { granted: false, reason: `lacks the required role ${lacking.role}`, policies: [] }
        const names = roles.map(({ role }) => role)
        return anyOf(
          names,
          names.find((role) => holdsRole(this.#subject, role)),
          'has the role',
          'has none of the roles',
        )
      }
      case 'group': {
        const listed = groupsOf(policy)
        const match = groups.find((group) =>
          listed.some(({ path, extendChildren }) => group === path || (extendChildren && group.startsWith(`${path}/`))),
        )
        return anyOf(
          listed.map(({ path }) => path),
          match,
          'is in the group',
          'is in none of the groups',
        )
      }
      case 'user': {
        const match = policy.users.find((user) => user.toLowerCase() === username?.toLowerCase())
        return anyOf(policy.users, match, 'is the user', 'is none of the users')
      }
      case 'client':
        return anyOf(
          policy.clients,
          policy.clients.find((client) => client === azp),
          'came through the client',
          'came through none of the clients',
        )
      case 'aggregate':
        return this.combine(policy)
    }
  }
}
