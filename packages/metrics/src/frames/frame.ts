/** The equipment that a frame describes. */
export interface AssetInfo {
  /** Unique within its gateway. */
  id: string
  /** Such as `Grid` or `Battery`. */
  type?: string | undefined
  name?: string | undefined
}

/** What every frame has. The timestamp, gateway and asset id together identify it. */
export interface FrameHeader {
  /** ISO 8601 in UTC, to the millisecond. It is text, so that a frame is the same after JSON. */
  timestamp: string
  gatewayId: string
  asset: AssetInfo
}

/** A frame of a catalog that was loaded at run time. Its other properties are domains. */
export type Frame = FrameHeader & Record<string, unknown>

/** Where and when values were measured. */
export interface FrameSource extends Omit<FrameHeader, 'timestamp'> {
  /** A date, or ISO 8601 text with `Z` or an offset. */
  timestamp: Date | string
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const isFiniteNumber = (value: unknown): value is number => Number.isFinite(value)

/** JSON has no negative zero, which a change of sign makes of an idle reading. */
export const withoutNegativeZero = (value: number): number => value + 0
