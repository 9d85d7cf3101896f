import type { Config, Logger } from '@keelson/core'
import { startHost, type Host, type Use } from '@keelson/host'
import { messagingPlugin, type Bus } from '@keelson/messaging'
import { queues, type GatewayHeartbeat, type TelemetryFrame } from 'energy-contracts'
import { handleCommands } from './control/command-handlers.js'
import { Controller } from './control/controller.js'
import { PlatformLink } from './control/platform-link.js'
import { createDevices } from './devices.js'
import { repeat } from './repeat.js'
import { DeviceSettings, GatewaySettings } from './settings.js'
import { startSimulatedSite, type SimulatedSite } from './simulation/simulated-site.js'
import { Backlog } from './telemetry/backlog.js'
import { createPoller } from './telemetry/poller.js'

export interface GatewayOptions {
  config: Config
  logger?: Logger
  handleSignals?: boolean
  /** Called once the gateway has closed itself for new configuration. Whoever supervises it starts it again. */
  onRestart?: () => void
  onFrame?: (frame: TelemetryFrame) => void
}

export interface GatewayServices {
  controller: Controller
  backlog: Backlog
  site: SimulatedSite | undefined
}

export type Gateway = Host<GatewayServices>

const flushMs = 200
const catchUpMs = 5_000

async function startStandInBus(use: Use, config: Config): Promise<string | undefined> {
  if (config.has('ServiceBus:ConnectionString') || config.has('AzureServiceBus:Name')) return undefined
  const { startEmulator } = await import('@keelson/messaging/emulator')
  return (await use('emulator', await startEmulator({ port: 0 }))).connectionString
}

function heartbeatOf(
  { id, pollIntervalMs }: GatewaySettings,
  { controller, backlog, site }: GatewayServices,
  platform: PlatformLink,
): GatewayHeartbeat {
  const { mode, strategy, setpointW, limitW } = controller
  return {
    gatewayId: id,
    sentAt: new Date().toISOString(),
    mode,
    strategy,
    setpointW,
    batteryLimitW: limitW,
    pricePerKwh: platform.pricePerKwh,
    pollIntervalMs,
    simulation: site && { irradiance: site.inputs.irradiance },
    backlog: backlog.size,
    droppedFrames: backlog.dropped,
  }
}

/** Closing runs in reverse: polling stops, the backlog is sent, commands end, and the battery is left at rest. */
export async function startGateway({
  config,
  logger: given,
  handleSignals,
  onRestart,
  onFrame,
}: GatewayOptions): Promise<Gateway> {
  const settings = config.section('Gateway', GatewaySettings)
  const restart = (): void => {
    void starting
      .then((host) => host.close().catch((err: unknown) => host.logger.error({ err }, 'Closing for a restart failed.')))
      .then(onRestart)
  }
  const starting: Promise<Gateway> = startHost({ config, logger: given, handleSignals }, async (use, { logger }) => {
    const site = config.has('Devices')
      ? undefined
      : await use('simulator', await startSimulatedSite(settings.pollIntervalMs))
    const devices = await use(
      'devices',
      createDevices(site?.addresses ?? config.section('Devices', DeviceSettings), logger),
    )
    const controller = await use('controller', new Controller(devices, settings))

    const connection = await startStandInBus(use, config)
    const bus: Bus = messagingPlugin({ connection, replyQueue: queues.replies, entities: Object.values(queues) })({
      name: 'messaging',
      config,
      logger,
    })
    const platform = new PlatformLink(bus, settings.id, controller)
    handleCommands(bus, { gatewayId: settings.id, controller, devices, platform, site, restart, logger })
    await use('messaging', bus)

    const backlog = new Backlog(bus, settings.backlogFrames)
    const services = { controller, backlog, site }
    await use('last frames', {
      close: (call) =>
        backlog.flush(call).catch(() => logger.warn({ frames: backlog.size }, 'These frames could not be sent.')),
    })
    await use(
      'uplink',
      repeat('Sending telemetry', flushMs, logger, (signal) => backlog.flush({ signal })),
    )
    await use(
      'poller',
      createPoller(devices, settings, logger, (frame) => (onFrame?.(frame), backlog.add(frame))),
    )
    await use(
      'strategy',
      repeat('Applying the strategy', settings.tickMs, logger, () => controller.tick()),
    )
    await use(
      'platform',
      repeat('Asking the platform', catchUpMs, logger, (signal) => platform.catchUp({ signal })),
    )
    await use(
      'heartbeat',
      repeat('The heartbeat', settings.heartbeatMs, logger, (signal) =>
        bus.send(queues.heartbeats, heartbeatOf(settings, services, platform), { signal }),
      ),
    )
    return services
  })
  return starting
}
