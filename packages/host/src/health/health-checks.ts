import { checkOptions, KeelsonError, withDeadline, type CallOptions, type Health, type Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { tagsSchema, timeoutSchema } from '../host-options.js'
import { loggableError } from '../loggable-error.js'
import { shareRuns } from './shared-run.js'

/** Reports the state of one dependency. A check that throws or runs out of time counts as `down`. */
export type HealthCheck = (options: { signal: AbortSignal; timeoutMs: number }) => Health | Promise<Health>

/** Which probes a check belongs to, and how long it may take. */
export interface HealthCheckOptions {
  /** `readiness`, `liveness` or tags of your own. Default: `['readiness']`. */
  tags?: readonly string[]
  /** Default: the host's `healthTimeoutMs`. */
  timeoutMs?: number
}

/** `status` is the worst among `checks`. */
export interface HealthReport extends Health {
  checks: Record<string, Health>
}

interface Entry {
  name: string
  check: HealthCheck
  tags: readonly string[]
  timeoutMs: number
  askTogether: (signal?: AbortSignal) => Promise<Health>
}

const optionsSchema = z.strictObject({ tags: tagsSchema.default(['readiness']), timeoutMs: timeoutSchema.optional() })
const healthSchema = z.object({ status: z.enum(['up', 'degraded', 'down']), detail: z.string().optional() })

const shuttingDown = (): HealthReport => ({ status: 'down', detail: 'Shutting down', checks: {} })

function worstOf(results: readonly Health[]): Health['status'] {
  return (['down', 'degraded'] as const).find((worst) => results.some(({ status }) => status === worst)) ?? 'up'
}

export class HealthChecks {
  readonly tags = new Set(['readiness', 'liveness'])
  readonly #entries: Entry[] = []
  readonly #logger: Logger
  readonly #timeoutMs: number
  #ready = true

  constructor(logger: Logger, timeoutMs: number) {
    this.#logger = logger
    this.#timeoutMs = timeoutMs
  }

  add(name: string, check: HealthCheck, options: HealthCheckOptions = {}): void {
    const { tags, timeoutMs = this.#timeoutMs } = checkOptions(`the check "${name}"`, optionsSchema, options)
    if (this.#entries.some((entry) => entry.name === name)) {
      throw new KeelsonError(
        `There is already a health check called "${name}". Give it several tags, or another name.`,
        {
          code: 'HOST_DUPLICATE_CHECK',
          kind: 'internal',
        },
      )
    }
    const entry: Entry = {
      name,
      check,
      tags,
      timeoutMs,
      askTogether: shareRuns((signal) => this.#ask(entry, { signal })),
    }
    this.#entries.push(entry)
    for (const tag of tags) this.tags.add(tag)
  }

  withdrawReadiness(): void {
    this.#ready = false
  }

  async run(tag: string, options: CallOptions = {}): Promise<HealthReport> {
    if (!this.tags.has(tag)) {
      throw new KeelsonError(`No health check has the tag "${tag}". The tags are: ${[...this.tags].join(', ')}`, {
        code: 'HOST_UNKNOWN_TAG',
        kind: 'internal',
      })
    }
    if (this.#isWithdrawn(tag)) return shuttingDown()
    const tagged = this.#entries.filter(({ tags }) => tags.includes(tag))
    // A caller with a deadline of its own cannot share a run that has another.
    const ask = (entry: Entry): Promise<Health> =>
      options.timeoutMs === undefined ? entry.askTogether(options.signal) : this.#ask(entry, options)
    const results = await Promise.all(tagged.map(async (entry) => [entry.name, { ...(await ask(entry)) }] as const))
    if (this.#isWithdrawn(tag)) return shuttingDown()
    return { status: worstOf(results.map(([, health]) => health)), checks: Object.fromEntries(results) }
  }

  #isWithdrawn(tag: string): boolean {
    return tag === 'readiness' && !this.#ready
  }

  async #ask(entry: Entry, { signal, timeoutMs = entry.timeoutMs }: CallOptions): Promise<Health> {
    let deadline: AbortSignal | undefined
    try {
      const result = await withDeadline({ operation: 'The check', timeoutMs, signal }, (signal) => {
        deadline = signal
        return entry.check({ signal, timeoutMs })
      })
      return healthSchema.parse(result)
    } catch (error) {
      signal?.throwIfAborted()
      this.#logger.warn({ check: entry.name, err: loggableError(error) }, 'Health check failed')
      // The endpoints are open to anyone, and an error's message may hold a connection string.
      return {
        status: 'down',
        detail: deadline?.aborted ? `No answer within ${timeoutMs} ms` : 'The check failed; see the log',
      }
    }
  }
}
