import { messageOf, type Logger } from '@keelson/core'
import type { Bus, MessageContext } from '@keelson/messaging'
import type { Data } from '@keelson/validation'
import { commands, queues, type CommandType, type Reply } from 'energy-contracts'
import type { Devices } from '../devices.js'
import type { SimulatedSite } from '../simulation/simulated-site.js'
import { Refusal, type Controller } from './controller.js'
import type { PlatformLink } from './platform-link.js'

export interface CommandTargets {
  gatewayId: string
  controller: Controller
  devices: Devices
  platform: PlatformLink
  site: SimulatedSite | undefined
  /** Called when new configuration needs a restart. */
  restart: () => void
  logger: Logger
}

type Work<Body, Result> = (body: Data<Body>, context: MessageContext) => Result | Promise<Result>

export function handleCommands(
  bus: Bus,
  { gatewayId, controller, devices, platform, site, restart, logger }: CommandTargets,
): void {
  /** A command is answered once and never retried: by then its sender may want something else. */
  function answer<Body, Result>(type: CommandType<Body, Result>, work: Work<Body, Result>): void {
    const handler = async (body: Data<Body>, context: MessageContext): Promise<Reply<Result>> => {
      try {
        return { success: true, ...(await work(body, context)) }
      } catch (err) {
        if (!(err instanceof Refusal)) logger.warn({ err }, `${type.name} failed.`)
        return { success: false, errorMessage: messageOf(err) }
      }
    }
    bus.handle(queues.commands.of(type), handler, { sessionId: gatewayId })
  }

  /** The broker drops a command that expires in the queue. This catches one that expires while it waits here. */
  function change<Body, Result>(type: CommandType<Body, Result>, work: Work<Body, Result>): void {
    answer(type, (body, context) =>
      controller.exclusively(() => {
        if (context.expiresAt && context.expiresAt.getTime() <= Date.now())
          throw new Refusal('The command has expired.')
        logger.info({ command: type.name, body }, 'Command received.')
        return work(body, context)
      }),
    )
  }

  function manually<Body>(type: CommandType<Body, object>, work: (body: Data<Body>) => void | Promise<void>): void {
    change(type, async (body) => {
      controller.requireManual()
      await work(body)
      return {}
    })
  }

  function simulated(): SimulatedSite {
    if (!site) throw new Refusal('This gateway has real devices, so nothing can be simulated.')
    return site
  }

  answer(commands.ping, () => {
    const receivedAt = new Date().toISOString()
    return { receivedAt, respondedAt: new Date().toISOString() }
  })
  answer(commands.getMode, () => ({ mode: controller.mode }))
  answer(commands.getStrategy, () => ({ strategy: controller.strategy }))
  answer(commands.getEnergyFlow, () => devices.readFlow())
  answer(commands.getBatteryStatus, async () => {
    const { stateOfCharge = null, batteryPower = null } = await devices.battery.readMany([
      'stateOfCharge',
      'batteryPower',
    ])
    return { stateOfCharge, powerW: batteryPower, setpointW: controller.setpointW }
  })
  answer(commands.refreshConfiguration, async (_body, { signal }) => {
    const result = await platform.refreshConfiguration({ signal })
    // Closing waits for this handler, so the reply still goes out.
    if (result.restarting) restart()
    return result
  })

  change(commands.setMode, ({ mode }) => {
    const previousMode = controller.mode
    controller.mode = mode
    return { previousMode }
  })
  change(commands.setStrategy, ({ strategy }) => {
    const previousStrategy = controller.strategy
    controller.strategy = strategy
    return { previousStrategy }
  })
  manually(commands.setBatterySetpoint, ({ powerW }) => controller.setBattery(powerW))

  manually(commands.setChargeStationConnection, ({ connected }) => simulated().change({ chargerConnected: connected }))
  manually(commands.setChargeStationSetpoint, ({ powerW }) => simulated() && devices.charger.setPower(powerW))
  manually(commands.setGridMeterPower, ({ powerW = null }) => simulated().change({ gridPowerW: powerW }))
  manually(commands.setLoadScale, ({ scale }) => simulated().change({ loadScale: scale }))
  manually(commands.setSolarIrradiance, ({ irradiance = null }) => simulated().change({ irradiance }))
  manually(commands.setSolarInverterState, ({ online }) => simulated().change({ solarOnline: online }))
}
