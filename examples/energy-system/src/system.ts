import { fileURLToPath } from 'node:url'
import { loadConfig } from '@keelson/config'
import type { Component, Config, Logger } from '@keelson/core'
import { startGateway, type Gateway, type GatewayOptions } from 'edge-gateway'
import { startPlatform, type Platform, type PlatformOptions } from 'energy-platform'
import * as z from 'zod'

export interface System extends Platform {
  /** By id. An entry is replaced when its gateway restarts. */
  gateways: ReadonlyMap<string, Gateway>
}

export const directory = fileURLToPath(new URL('..', import.meta.url))

const GatewayList = z.array(z.record(z.string(), z.string()))

/** The settings that a gateway in its own process would get from its environment. */
export function gatewayConfig(connection: string, settings: Record<string, string>): Promise<Config> {
  const own = Object.entries(settings).map(([key, value]) => [`Gateway__${key}`, value] as const)
  return loadConfig({
    directory,
    argv: [],
    env: { ServiceBus__ConnectionString: connection, ServiceBus__Topology: 'none', ...Object.fromEntries(own) },
  })
}

/** Does for a gateway what systemd would: starts it again after it has closed for new configuration. */
function supervise(options: GatewayOptions & { logger: Logger }, onStart: (gateway: Gateway) => void): Component {
  let current: Promise<Gateway> | undefined
  let isClosing = false
  const start = async (): Promise<void> => {
    if (!isClosing) onStart(await (current = startGateway({ ...options, onRestart })))
  }
  const onRestart = (): void =>
    void start().catch((err: unknown) => options.logger.error({ err }, 'The gateway did not start again.'))
  return {
    start,
    async close() {
      isClosing = true
      await current?.then(
        (gateway) => gateway.close(),
        () => {},
      )
    },
  }
}

/** The gateways join the platform's host, so that they close before it and its emulator. */
export async function startSystem(options: PlatformOptions): Promise<System> {
  const { config } = options
  const entries = config.section('Gateways', GatewayList)
  const platform = await startPlatform(options)
  const { host } = platform
  const connection =
    host.services.emulator ??
    config.section(
      config.has('ServiceBus:ConnectionString') ? 'ServiceBus:ConnectionString' : 'AzureServiceBus:Name',
      z.string(),
    )
  const gateways = new Map<string, Gateway>()
  for (const settings of entries) {
    const own = await gatewayConfig(connection, settings)
    const id = own.section('Gateway:Id', z.string())
    await host.use(
      id,
      supervise({ config: own, logger: host.logger.child?.({ gateway: id }) ?? host.logger }, (gateway) =>
        gateways.set(id, gateway),
      ),
    )
  }
  return { ...platform, gateways }
}
