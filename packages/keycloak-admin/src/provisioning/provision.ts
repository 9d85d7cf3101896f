import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { checkOptions, silentLogger, type CallOptions } from '@keelson/core'
import * as z from 'zod'
import { defineRealm, invalidDefinition } from '../definition/define-realm.js'
import { expandDefinition } from '../definition/expand.js'
import type { RealmDefinitionInput } from '../definition/schema.js'
import { checkSecrets } from '../definition/secrets.js'
import { Connection, connectionShape, loggerSchema, type ConnectionOptions } from '../keycloak/connection.js'
import { statusOf, translateFailure, unlessMissing } from '../keycloak/failures.js'
import { defaultLeaseMs, withRealmLock } from '../keycloak/realm-lock.js'
import type { Admin } from '../keycloak/representations.js'
import { formatChange, formatDrift, type Change, type Drift, type RealmPlan } from './changes.js'
import { draftRealm } from './draft-realm.js'
import { changeOf, type Draft } from './draft.js'
import { writeLedger } from './ledger.js'
import { refuseLosses } from './losses.js'

export interface ProvisionOptions extends ConnectionOptions, CallOptions {
  /** Creates the definition's `developmentUser`. Without it, one that an earlier run created is deleted. */
  developmentUser?: boolean
  /** Lets a run delete what has members, a secret or foreign dependants. Without it, such a run writes nothing. */
  allowDataLoss?: boolean
  /** Deletes nothing. What has left the definition is reported as drift, and stays owned. */
  neverDelete?: boolean
  /** Takes ownership of all that the definition declares or once declared, so that it can be deleted. */
  adopt?: boolean
  /** How long to wait for Keycloak to come up. Default: 2 minutes. */
  waitMs?: number
  /** How long a silent run keeps its lock. Give all replicas the same value. Default: 30 s. */
  leaseMs?: number
  /** Told of each wait, and of each change once it is written. */
  onProgress?: (message: string) => void
}

export const provisionShape = {
  ...connectionShape,
  developmentUser: z.boolean().default(false),
  allowDataLoss: z.boolean().default(false),
  neverDelete: z.boolean().default(false),
  adopt: z.boolean().default(false),
  waitMs: z.int().min(0).default(120_000),
  leaseMs: z.int().min(500).default(defaultLeaseMs),
}

const optionsSchema = z.strictObject({
  ...provisionShape,
  logger: loggerSchema,
  onProgress: z.custom<(message: string) => void>((value) => typeof value === 'function').optional(),
  signal: z.instanceof(AbortSignal).optional(),
  timeoutMs: z.union([z.number().positive(), z.literal(Infinity)]).default(600_000),
})

const changesOf = (draft: Draft): Change[] => draft.steps.flatMap(({ changes }) => changes)
const isSettled = (draft: Draft): boolean =>
  draft.steps.length === 0 && isDeepStrictEqual(draft.ownership.ledger, draft.ownership.after)

function prepare(input: RealmDefinitionInput, given: ProvisionOptions) {
  const options = checkOptions('provisioning a realm', optionsSchema, given)
  const definition = expandDefinition(defineRealm(input))
  const unreplaced = checkSecrets(definition, false)
  if (unreplaced.length > 0) throw invalidDefinition(unreplaced)
  const { realm } = definition
  const connection = new Connection(options, realm)
  const report = (message: string): void => {
    ;(options.logger ?? silentLogger).info({ realm }, message)
    options.onProgress?.(message)
  }
  return {
    ...options,
    realm,
    enabled: definition.settings.enabled,
    connection,
    report,
    draft: (admin: Admin) => draftRealm(admin, definition, options),
    run: (
      operation: string,
      work: (admin: Admin, signal: AbortSignal) => Promise<[Change[], Drift[]]>,
    ): Promise<RealmPlan> =>
      connection.run({ operation, timeoutMs: options.timeoutMs, signal: options.signal }, async (admin, signal) => {
        await connection.waitUntilReady(options.waitMs, signal, () => report(`Waiting for Keycloak at ${options.url}`))
        const [changes, drift] = await work(admin, signal)
        for (const item of drift) options.logger?.warn({ realm }, formatDrift(item))
        return { realm, changes, ...(drift.length > 0 && { drift }) }
      }),
  }
}

/** Resolves to whether this call created it. A replica that loses the race gets a 409, or the database's error. */
async function ensureRealm(admin: Admin, enabled: boolean, signal: AbortSignal): Promise<boolean> {
  const realm = admin.realmName
  for (let attempt = 1; !(await unlessMissing(admin.realms.findOne({ realm }))); attempt++) {
    try {
      await admin.realms.create({ realm, enabled })
      return true
    } catch (error) {
      if (attempt === 10 || ![400, 409, 500].includes(statusOf(error) ?? 0)) throw error
      await sleep(500, undefined, { signal })
    }
  }
  return false
}

async function carryOut(admin: Admin, draft: Draft, report: (message: string) => void): Promise<void> {
  const { ledger, before: ledgerBefore, after: ledgerAfter } = draft.ownership
  if (!isDeepStrictEqual(ledger, ledgerBefore)) await writeLedger(admin, ledgerBefore)
  for (const { changes, write } of draft.steps) {
    await write(admin).catch((error: unknown) => {
      const [first, second] = changes
      throw translateFailure(error, first && !second ? `Applying "${formatChange(first)}"` : 'Applying the realm')
    })
    changes.map(formatChange).forEach((line) => report(line))
  }
  if (!isDeepStrictEqual(ledgerBefore, ledgerAfter)) await writeLedger(admin, ledgerAfter)
}

/** What a look after the run still wants to change is what Keycloak accepted, but dropped or altered. */
const unstored = (after: Draft): Drift[] =>
  changesOf(after).map(({ kind, name, fields }) => ({
    kind,
    name,
    reason: `Keycloak did not store ${fields.map(({ field }) => field).join(', ') || 'this change'}`,
  }))

/** What {@link applyRealm} would change. It writes nothing, and shows no secret. Default deadline: 10 minutes. */
export async function planRealm(definition: RealmDefinitionInput, options: ProvisionOptions): Promise<RealmPlan> {
  const { run, draft } = prepare(definition, options)
  return run('Planning the realm', async (admin) => {
    const planned = await draft(admin)
    return [changesOf(planned), planned.drift]
  })
}

/**
 * Waits for Keycloak, brings the realm in line with the definition, and resolves to what it changed. It writes nothing
 * when nothing differs, finishes what an earlier run left, and may run in several processes at once. Default deadline:
 * 10 minutes.
 */
export async function applyRealm(definition: RealmDefinitionInput, options: ProvisionOptions): Promise<RealmPlan> {
  const { run, draft, connection, realm, report, leaseMs, enabled, allowDataLoss } = prepare(definition, options)
  return run('Applying the realm', async (reader, signal) => {
    // Another replica may be deleting what this first look reads. The look under the lock then decides.
    const firstLook = await draft(reader).catch((error: unknown) => {
      if (![404, 500].includes(statusOf(error) ?? 0)) throw error
    })
    if (firstLook && isSettled(firstLook)) return [[], firstLook.drift]
    const created = await ensureRealm(reader, enabled, signal)
    // The rights to a new realm are not in a token from before it.
    if (created) connection.forgetToken()
    const onWait = (): void => report('Waiting for another run to finish')
    return withRealmLock(connection, { signal, leaseMs, onWait }, async (admin) => {
      const locked = await draft(admin)
      const changes = changesOf(locked)
      if (!allowDataLoss) refuseLosses(changes)
      await carryOut(admin, locked, report)
      const after = changes.length > 0 ? await draft(admin) : locked
      const shown = created
        ? [changeOf('create', ['realm', realm]), ...changes.filter(({ kind }) => kind !== 'realm')]
        : changes
      return [shown, [...unstored(after), ...after.drift]]
    })
  })
}

/** Makes the definition the owner of what it declares, and writes nothing but the ledger. */
export async function adoptRealm(definition: RealmDefinitionInput, options: ProvisionOptions): Promise<void> {
  const { run, draft, connection, leaseMs } = prepare(definition, { ...options, adopt: true, neverDelete: true })
  await run('Adopting the realm', (_reader, signal) =>
    withRealmLock(connection, { signal, leaseMs }, async (admin) => {
      await writeLedger(admin, (await draft(admin)).ownership.before)
      return [[], []]
    }),
  )
}
