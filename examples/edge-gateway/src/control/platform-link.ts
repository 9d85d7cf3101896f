import type { CallOptions } from '@keelson/core'
import type { Bus } from '@keelson/messaging'
import { FetchPricing, GetConfiguration, queues } from 'energy-contracts'
import type { Controller } from './controller.js'

const timeoutMs = 5_000

/** What the gateway asks of the platform. */
export class PlatformLink {
  readonly #bus: Bus
  readonly #gatewayId: string
  readonly #controller: Controller
  #revision?: number
  #price?: { pricePerKwh: number; validUntil: string }

  constructor(bus: Bus, gatewayId: string, controller: Controller) {
    this.#bus = bus
    this.#gatewayId = gatewayId
    this.#controller = controller
  }

  get pricePerKwh(): number | null {
    return this.#price && Date.parse(this.#price.validUntil) > Date.now() ? this.#price.pricePerKwh : null
  }

  /** The first configuration after a start needs no restart, whatever it says. */
  async refreshConfiguration({ signal }: CallOptions = {}): Promise<{ revision: number; restarting: boolean }> {
    const request = queues.configuration.of(GetConfiguration)
    const { revision, batteryLimitW, requiresRestart } = await this.#bus.request(
      request,
      { gatewayId: this.#gatewayId },
      { signal, timeoutMs },
    )
    const restarting = requiresRestart && this.#revision !== undefined && this.#revision !== revision
    this.#revision = revision
    this.#controller.limitW = batteryLimitW
    return { revision, restarting }
  }

  /** Asks for whatever is missing or out of date. */
  async catchUp({ signal }: CallOptions): Promise<void> {
    if (this.#revision === undefined) await this.refreshConfiguration({ signal })
    if (this.pricePerKwh === null)
      this.#price = await this.#bus.request(
        queues.pricing.of(FetchPricing),
        { gatewayId: this.#gatewayId },
        { signal, timeoutMs },
      )
  }
}
