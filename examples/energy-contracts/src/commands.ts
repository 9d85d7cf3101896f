import { messageType, type MessageType } from '@keelson/messaging'
import { schema, v, type ClassSchema } from '@keelson/validation'
import * as z from 'zod'

export const modes = ['Manual', 'Auto'] as const
export const strategies = ['None', 'NetZero', 'Charge', 'Discharge'] as const

export type Mode = (typeof modes)[number]
export type Strategy = (typeof strategies)[number]

@v.model()
class Command {
  /** Why it was sent, for the gateway's log. */
  @v.optional() @v.string.maxLength(200) note?: string
}

class SetMode extends Command {
  @v.enumOf(modes) mode!: Mode
}

class SetStrategy extends Command {
  @v.enumOf(strategies) strategy!: Strategy
}

class SetBatterySetpoint extends Command {
  /** Positive charges. */
  @v.int.range(-30_000, 30_000) powerW!: number
}

class SetChargerConnection extends Command {
  @v.bool() connected!: boolean
}

class SetChargerSetpoint extends Command {
  @v.int.range(0, 22_000) powerW!: number
}

class SetGridPower extends Command {
  /** Positive imports. Null ends the override. */
  @v.optional() @v.nullable() @v.int.range(-30_000, 30_000) powerW?: number | null
}

class SetLoadScale extends Command {
  @v.number.range(0, 5) scale!: number
}

class SetIrradiance extends Command {
  /** In W/m². Null ends the override. */
  @v.optional() @v.nullable() @v.number.range(0, 1_200) irradiance?: number | null
}

class SetSolarState extends Command {
  @v.bool() online!: boolean
}

/** Watts. Grid power is positive on import, and battery power when charging. Null is a device that did not answer. */
export const EnergyFlow = z.object({
  gridW: z.number().nullable(),
  solarW: z.number().nullable(),
  batteryW: z.number().nullable(),
  chargerW: z.number().nullable(),
  loadW: z.number().nullable(),
})

export type EnergyFlow = z.output<typeof EnergyFlow>

/** The building's load has no meter: it is what the others leave over, and unknown when any of them is. */
export function balance(measured: Omit<EnergyFlow, 'loadW'>): EnergyFlow {
  const { gridW, solarW, batteryW, chargerW } = measured
  const isKnown = gridW !== null && solarW !== null && batteryW !== null && chargerW !== null
  return { ...measured, loadW: isKnown ? Math.round(gridW + solarW - batteryW - chargerW) : null }
}

export type Reply<Result> = ({ success: true } & Result) | { success: false; errorMessage: string }

export interface CommandType<Body, Result> extends MessageType<
  ClassSchema<Body>,
  z.ZodType<Reply<Result>, Reply<Result>>
> {
  /** The class that describes the body, for an API to validate and document it by. */
  body: new () => Body
}

function command<Body, Shape extends z.ZodRawShape>(
  name: string,
  body: new () => Body,
  result: Shape,
): CommandType<Body, z.output<z.ZodObject<Shape>>> {
  type Answer = Reply<z.output<z.ZodObject<Shape>>>
  const refusal = z.object({ success: z.literal(false), errorMessage: z.string() })
  const reply = z.union([refusal, z.object({ ...result, success: z.literal(true) })]) as unknown as z.ZodType<
    Answer,
    Answer
  >
  return { ...messageType(name, { schema: schema(body), reply }), body }
}

const [mode, strategy] = [z.enum(modes), z.enum(strategies)]

/** By the name that each has in the platform's API. */
export const commands = {
  ping: command('PingGatewayRequest', Command, { receivedAt: z.string(), respondedAt: z.string() }),
  getMode: command('GetGatewayModeRequest', Command, { mode }),
  setMode: command('SetGatewayModeRequest', SetMode, { previousMode: mode }),
  getStrategy: command('GetStrategyRequest', Command, { strategy }),
  setStrategy: command('SetStrategyRequest', SetStrategy, { previousStrategy: strategy }),
  getBatteryStatus: command('GetBatteryStatusRequest', Command, {
    stateOfCharge: z.number().nullable(),
    powerW: z.number().nullable(),
    setpointW: z.number(),
  }),
  setBatterySetpoint: command('SetBatterySetpointRequest', SetBatterySetpoint, {}),
  getEnergyFlow: command('GetEnergyFlowRequest', Command, EnergyFlow.shape),
  refreshConfiguration: command('RefreshConfigurationRequest', Command, { revision: z.int(), restarting: z.boolean() }),

  setChargeStationConnection: command('SetChargeStationConnectionRequest', SetChargerConnection, {}),
  setChargeStationSetpoint: command('SetChargeStationSetpointRequest', SetChargerSetpoint, {}),
  setGridMeterPower: command('SetGridMeterPowerRequest', SetGridPower, {}),
  setLoadScale: command('SetLoadScaleRequest', SetLoadScale, {}),
  setSolarIrradiance: command('SetSolarIrradianceRequest', SetIrradiance, {}),
  setSolarInverterState: command('SetSolarInverterStateRequest', SetSolarState, {}),
}

export type CommandName = keyof typeof commands
