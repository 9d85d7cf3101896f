import { checkOptions, type CallOptions } from '@keelson/core'
import * as z from 'zod'
import { adminError } from '../errors.js'
import { Connection, connectionShape, loggerSchema, type ConnectionOptions } from '../keycloak/connection.js'
import { unlessMissing } from '../keycloak/failures.js'
import { allPages, attributeOf, idOf, updateUser } from '../keycloak/lookups.js'
import { defaultLeaseMs, withRealmLock } from '../keycloak/realm-lock.js'
import type { Admin, UserRepresentation } from '../keycloak/representations.js'
import { overlay } from '../provisioning/difference.js'
import { providerMappers } from '../provisioning/planners/identity-providers.js'
import { claimsOf, fromPattern, gateNames, listMapperName, toPattern } from './gate.js'
import { isAddress } from './list-file.js'

export interface AllowListOptions extends ConnectionOptions, CallOptions {
  realm: string
  /** The alias of an identity provider that was applied with `allowList: true`. */
  provider: string
  /** Reports what would change, and writes nothing. */
  dryRun?: boolean
  /** An empty list shuts everybody out, so it is refused without this. */
  allowEmpty?: boolean
}

/** The entries that a change added and removed, and the users whose access it ended or restored. */
export interface AllowListResult {
  /** Addresses that joined the list. */
  added: string[]
  /** Addresses that left it. */
  removed: string[]
  /** The usernames of accounts that were disabled and signed out. */
  shutOut: string[]
  /** The usernames of accounts that an earlier sync had shut out, and that are listed again. */
  restored: string[]
}

const optionsSchema = z.strictObject({
  ...connectionShape,
  logger: loggerSchema,
  realm: z.string().min(1),
  provider: z.string().min(1),
  dryRun: z.boolean().default(false),
  allowEmpty: z.boolean().default(false),
  signal: z.instanceof(AbortSignal).optional(),
  timeoutMs: z.union([z.number().positive(), z.literal(Infinity)]).default(600_000),
})

async function readGate(admin: Admin, alias: string, pattern: string) {
  const provider = await unlessMissing(admin.identityProviders.findOne({ alias }))
  const mappers = providerMappers(alias)
  const mapper = provider && (await mappers.list(admin)).find(({ name }) => name === listMapperName)
  if (!mapper || provider.postBrokerLoginFlowAlias !== gateNames(alias).postLogin) {
    throw adminError(
      'MISCONFIGURED',
      `The realm has no identity provider "${alias}" with an allow-list. Define it with "allowList: true" and apply`,
    )
  }
  const current = (provider.config?.claimFilterValue as string | undefined) ?? ''
  const claims = claimsOf(pattern, !mapper.config.claims?.includes('"key":"email_verified"'))
  return {
    listed: fromPattern(current),
    isCurrent: current === pattern && mapper.config.claims === claims,
    async write(): Promise<void> {
      await admin.identityProviders.update({ alias }, overlay(provider, { config: { claimFilterValue: pattern } }))
      await mappers.update(admin, mapper.id, { ...mapper, config: { ...mapper.config, claims } })
    },
  }
}

async function findAccounts(admin: Admin, alias: string, emails: ReadonlySet<string>) {
  const { address, shutOut } = gateNames(alias)
  const linked = await allPages((page) => admin.users.find({ idpAlias: alias, ...page }))
  // A user can remove the link in the account console, but not the attribute or the role.
  const admitted = await allPages((page) => admin.roles.findUsersWithRole({ name: gateNames(alias).role, ...page }))
  const users = [...new Map([...admitted, ...linked].map((user) => [user.id, user])).values()]
  const isListed = (user: UserRepresentation): boolean =>
    emails.has((attributeOf(user, address) ?? user.email ?? '').toLowerCase())
  return {
    leaving: users.filter((user) => user.enabled && !isListed(user)),
    returning: users.filter((user) => attributeOf(user, shutOut) !== undefined && isListed(user)),
  }
}

async function sync(admin: Admin, alias: string, emails: ReadonlySet<string>, write: boolean) {
  const gate = await readGate(admin, alias, toPattern([...emails].sort()))
  // The gate closes first, so that nobody signs in behind the search for accounts.
  if (write && !gate.isCurrent) await gate.write()
  const { leaving, returning } = await findAccounts(admin, alias, emails)
  const { shutOut } = gateNames(alias)
  for (const user of write ? leaving : []) {
    const id = idOf(user, 'user')
    // Disabling comes last, since it is what tells the next run that this account is done.
    await admin.users.logout({ id })
    await updateUser(admin, id, { enabled: false, attributes: { [shutOut]: ['true'] } })
  }
  for (const user of write ? returning : [])
    await updateUser(admin, idOf(user, 'user'), { enabled: true, attributes: { [shutOut]: [] } })
  const before = new Set(gate.listed)
  const names = (users: UserRepresentation[]): string[] => users.map(({ username = '' }) => username)
  const result: AllowListResult = {
    added: [...emails].filter((email) => !before.has(email)),
    removed: gate.listed.filter((email) => !emails.has(email)),
    shutOut: names(leaving),
    restored: names(returning),
  }
  return { result, isSettled: gate.isCurrent && leaving.length + returning.length === 0 }
}

/**
 * Makes these addresses the only ones that get in through the provider. The accounts of all others who came through it
 * are signed out and disabled. A second run writes nothing. Default deadline: 10 minutes.
 */
export async function syncAllowList(emails: readonly string[], options: AllowListOptions): Promise<AllowListResult> {
  const { realm, provider, dryRun, allowEmpty, timeoutMs, signal, logger, ...access } = checkOptions(
    'syncAllowList',
    optionsSchema,
    options,
  )
  const listed = new Set(emails.map((email) => email.trim().toLowerCase()))
  const bad = [...listed].find((email) => !isAddress(email))
  if (bad !== undefined) throw adminError('INVALID_ALLOW_LIST', `${JSON.stringify(bad)} is not an email address`)
  if (listed.size === 0 && !allowEmpty) {
    throw adminError(
      'INVALID_ALLOW_LIST',
      'The list is empty, which would shut everybody out. If that is meant, set allowEmpty (--allow-empty)',
    )
  }
  const connection = new Connection(access, realm)
  return connection.run({ operation: 'Syncing the allow-list', timeoutMs, signal }, async (reader, signal) => {
    const preview = await sync(reader, provider, listed, false)
    if (dryRun || preview.isSettled) return preview.result
    const { result } = await withRealmLock(connection, { signal, leaseMs: defaultLeaseMs }, (admin) =>
      sync(admin, provider, listed, true),
    )
    logger?.info(
      { realm, provider, added: result.added.length, removed: result.removed.length },
      'Synced the allow-list',
    )
    return result
  })
}
