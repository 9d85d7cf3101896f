import { silentLogger, type CallOptions, type Health } from '@keelson/core'
import { jsonSerializer, type Serializer } from '../model/messages/serializer.js'
import { createProcessor, type Services } from './create-processor.js'
import { Observers } from './events.js'
import { retryQueueOf, type HandlerRegistry, type Registration } from './handler-registry.js'
import type { HandlerOptions } from './processor/handler-options.js'
import type { Processor } from './processor/processor.js'

export interface ReceiversSetup {
  handlers: HandlerRegistry
  replies: Registration | undefined
  defaults: HandlerOptions
  /** From a settings file, by lower-case path. */
  configured: ReadonlyMap<string, HandlerOptions> | undefined
  services: Services
}

/** A reply is read by its own request's schema, so on arrival it stays bytes. */
const unparsed: Serializer = { ...jsonSerializer, deserialize: (bytes) => bytes }

/** The processors of one bus. */
export class Receivers {
  readonly #setup: ReceiversSetup
  readonly #paused = new Set<string>()
  #processors?: Processor[]
  #replies?: Processor

  constructor(setup: ReceiversSetup) {
    this.#setup = setup
  }

  /** After a failure it may be called again, and goes on where it was. */
  async start(call: CallOptions): Promise<void> {
    const processors = this.#processors ?? (await this.#create(call))
    await this.#replies?.start(call)
    // None may still be starting when the next call comes.
    const results = await Promise.allSettled(processors.map((processor) => processor.start(call)))
    for (const result of results) if (result.status === 'rejected') throw result.reason
  }

  setPaused(path: string, paused: boolean): void {
    const key = path.toLowerCase()
    if (paused) this.#paused.add(key)
    else this.#paused.delete(key)
    this.#processors?.find((processor) => processor.path.toLowerCase() === key)?.setPaused(paused)
  }

  health(): Health[] {
    return [...(this.#processors ?? []), ...(this.#replies ? [this.#replies] : [])].map((each) => each.health())
  }

  async stopHandlers(): Promise<void> {
    await Promise.all((this.#processors ?? []).map((processor) => processor.stop()))
  }

  async stopReplies(): Promise<void> {
    await this.#replies?.stop()
  }

  async interrupt(): Promise<void> {
    await Promise.all((this.#processors ?? []).map((processor) => processor.interrupt()))
  }

  async #create(call: CallOptions): Promise<Processor[]> {
    const { handlers, replies, defaults, configured, services } = this.#setup
    const create = (registration: Registration): Promise<Processor> => {
      const { entity, deadLetters } = registration
      const fromSettings = deadLetters ? undefined : configured?.get(entity.path.toLowerCase())
      const retryQueue = handlers.get(entity.path)?.options?.retries && retryQueueOf(entity)
      return createProcessor(registration, retryQueue, [defaults, fromSettings ?? {}], services, call)
    }
    const processors = await Promise.all(handlers.list().map(create))
    // Replies are the bus's own business, which no middleware or observer sees.
    const own = { ...services, serializer: unparsed, middleware: [], observers: new Observers(silentLogger) }
    const forReplies = replies && (await createProcessor(replies, undefined, [], own, call))
    call.signal?.throwIfAborted()
    this.#processors = processors
    this.#replies = forReplies
    for (const path of this.#paused) this.setPaused(path, true)
    return processors
  }
}
