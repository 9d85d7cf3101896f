import { messageOf, withDeadline, type Logger } from '@keelson/core'
import { storageError } from '../errors.js'

/** What the AWS SDK's credential providers resolve to. */
export interface Credentials {
  readonly accessKeyId: string
  readonly secretAccessKey: string
  readonly sessionToken?: string
  readonly expiration?: Date
}

/** Gives keys for S3, and is asked again before they expire. The AWS SDK's providers fit. */
export type CredentialProvider = () => Credentials | Promise<Credentials>

interface Held {
  credentials: Credentials
  refreshAt: number
  /** From here on, requests wait for the refresh. */
  staleAt: number
}

const refreshMs = 300_000
const marginMs = 10_000

function hold(credentials: Credentials, now: number): Held {
  const { accessKeyId, secretAccessKey, sessionToken, expiration } = credentials ?? {}
  const isText = (value: unknown): boolean => typeof value === 'string' && /^[ -~]+$/.test(value)
  if (!isText(accessKeyId) || !secretAccessKey || typeof secretAccessKey !== 'string')
    throw new Error('it must give accessKeyId and secretAccessKey as text')
  if (sessionToken && !isText(sessionToken)) throw new Error('its sessionToken must be one line of text')
  if (expiration == null) return { credentials, refreshAt: now + refreshMs, staleAt: Infinity }
  const leftMs = new Date(expiration).getTime() - now
  if (Number.isNaN(leftMs)) throw new Error('its expiration must be a Date')
  return {
    credentials,
    refreshAt: now + leftMs - Math.min(refreshMs, leftMs / 2),
    staleAt: now + leftMs - Math.min(marginMs, leftMs / 4),
  }
}

/** Asks the provider once for all who wait, and again in the background before the credentials expire. */
export class CredentialCache {
  readonly #provider: (options?: { forceRefresh: true }) => ReturnType<CredentialProvider>
  readonly #settings: { timeoutMs: number; logger: Logger }
  readonly #now: () => number
  #held?: Held
  #refreshing?: Promise<Credentials>

  constructor(provider: CredentialProvider, settings: { timeoutMs: number; logger: Logger }, now: () => number) {
    this.#provider = provider
    this.#settings = settings
    this.#now = now
  }

  get(): Credentials | Promise<Credentials> {
    const [held, now] = [this.#held, this.#now()]
    if (!held || now >= held.staleAt) return this.#refresh()
    if (now >= held.refreshAt) {
      held.refreshAt = now + marginMs
      this.#refresh().catch((err: unknown) =>
        this.#settings.logger.warn({ err }, 'Could not refresh the S3 credentials, so the present ones stay in use'),
      )
    }
    return held.credentials
  }

  /** Whether there are others to try, after S3 has refused these. */
  async replace(refused: Credentials): Promise<boolean> {
    const next = await (this.#held?.credentials === refused ? this.#refresh({ forceRefresh: true }) : this.get())
    return (['accessKeyId', 'secretAccessKey', 'sessionToken'] as const).some((name) => next[name] !== refused[name])
  }

  /** The SDK's providers have a cache of their own, which `forceRefresh` passes by. */
  #refresh(options?: { forceRefresh: true }): Promise<Credentials> {
    const deadline = { operation: 'The call', timeoutMs: this.#settings.timeoutMs }
    return (this.#refreshing ??= withDeadline(deadline, () => this.#provider(options))
      // The copy keeps a provider that changes its object in place from hiding the change.
      .then((credentials) => (this.#held = hold({ ...credentials }, this.#now())).credentials)
      .catch((error: unknown) => {
        throw storageError('ACCESS_DENIED', `The credentials function failed: ${messageOf(error)}`)
      })
      .finally(() => (this.#refreshing = undefined)))
  }
}
