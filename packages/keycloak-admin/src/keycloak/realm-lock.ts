import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { adminError } from '../errors.js'
import type { Connection } from './connection.js'
import { statusOf, unlessMissing } from './failures.js'
import type { Admin } from './representations.js'

/** The lock is a realm role that nobody holds, since the database lets only one caller create it. */
export const lockRole = 'keelson-lock'
export const defaultLeaseMs = 30_000

export interface LockOptions {
  signal: AbortSignal
  /** A lock that shows no sign of life for this long is taken over. */
  leaseMs: number
  onWait?: () => void
}

async function acquire(admin: Admin, holder: string, { signal, leaseMs, onWait }: LockOptions): Promise<string> {
  // Silence is timed here, so the replicas' clocks need not agree.
  let seen: { beat?: string; at: number } | undefined
  for (;;) {
    const lock = await unlessMissing(admin.roles.findOneByName({ name: lockRole }))
    if (lock?.id === undefined) {
      const created = await admin.roles.create({ name: lockRole, description: holder }).catch((error: unknown) => {
        if (statusOf(error) !== 409) throw error
      })
      if (created) continue
    } else if (lock.description === holder) {
      return lock.id
    } else if (!seen || seen.beat !== lock.description) {
      if (!seen) onWait?.()
      seen = { beat: lock.description, at: performance.now() }
    } else if (performance.now() - seen.at > leaseMs) {
      await unlessMissing(admin.roles.delById({ id: lock.id }))
    }
    await sleep(250, undefined, { signal })
  }
}

/** Runs `work` while no other process does so for this realm. Its client stops working if the lock is lost. */
export async function withRealmLock<T>(
  connection: Connection,
  options: LockOptions,
  work: (admin: Admin) => Promise<T>,
): Promise<T> {
  const { signal, leaseMs } = options
  const holder = randomUUID()
  const id = await acquire(connection.admin(signal), holder, options)
  const lost = new AbortController()
  const done = new AbortController()
  const giveUp = (): void =>
    lost.abort(adminError('LOCK_LOST', 'The lock on the realm could not be renewed, so this run stopped. Run it again'))
  const expiry = setTimeout(giveUp, leaseMs)
  const renew = async (): Promise<void> => {
    for (let beat = 0; await sleep(leaseMs / 5, true, { signal: done.signal }).catch(() => false); beat++) {
      const admin = connection.admin(AbortSignal.timeout(leaseMs))
      await admin.roles.updateById({ id }, { name: lockRole, description: `${holder} ${beat}` }).then(
        () => expiry.refresh(),
        (error: unknown) => statusOf(error) === 404 && giveUp(),
      )
    }
  }
  const renewing = renew()
  try {
    return await work(connection.admin(AbortSignal.any([signal, lost.signal])))
  } finally {
    done.abort()
    await renewing
    clearTimeout(expiry)
    // A lock that cannot be released runs out by itself.
    await connection
      .admin(AbortSignal.timeout(10_000))
      .roles.delById({ id })
      .catch(() => undefined)
  }
}
