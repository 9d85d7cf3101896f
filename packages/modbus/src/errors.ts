import { KeelsonError, type ErrorKind } from '@keelson/core'

const kinds = {
  MODBUS_TIMEOUT: 'unavailable',
  MODBUS_EXCEPTION: 'unavailable',
  MODBUS_BAD_REPLY: 'unavailable',
  MODBUS_CONNECTION_FAILED: 'unavailable',
  MODBUS_CONNECTION_LOST: 'unavailable',
  MODBUS_UNIT_SUSPENDED: 'unavailable',
  MODBUS_QUEUE_FULL: 'unavailable',
  MODBUS_CLOSED: 'unavailable',
  MODBUS_MODEL_NOT_FOUND: 'unavailable',
  MODBUS_UNREADABLE_VALUE: 'unavailable',
  MODBUS_NOT_CONFIRMED: 'unavailable',
  MODBUS_UNKNOWN_REGISTER: 'invalid',
  MODBUS_ACCESS_DENIED: 'invalid',
  MODBUS_INVALID_VALUE: 'invalid',
  MODBUS_UNIT_ID_MISSING: 'invalid',
  MODBUS_BLOCK_TOO_SMALL: 'invalid',
} as const satisfies Record<string, ErrorKind>

/** The `code` of each error that this package throws. */
export type ModbusErrorCode = keyof typeof kinds

export interface ModbusErrorDetails {
  device?: string
  unitId?: number
  registers?: readonly string[]
  exceptionCode?: number
  cause?: unknown
}

export class ModbusError extends KeelsonError {
  override name = 'ModbusError'
  declare readonly code: ModbusErrorCode
  /** The id in the device file. */
  readonly device?: string
  readonly unitId?: number
  /** The registers of the request that failed. */
  readonly registers: readonly string[]
  /** What the device answered, when `code` is `MODBUS_EXCEPTION`. */
  readonly exceptionCode?: number

  constructor(code: ModbusErrorCode, message: string, details: ModbusErrorDetails = {}) {
    super(message, { code, kind: kinds[code], cause: details.cause })
    this.device = details.device
    this.unitId = details.unitId
    this.registers = details.registers ?? []
    this.exceptionCode = details.exceptionCode
  }
}

const exceptionNames: Readonly<Record<number, string>> = {
  1: 'illegal function',
  2: 'illegal data address',
  3: 'illegal data value',
  4: 'device failure',
  5: 'acknowledge, or a failure to store',
  6: 'device busy',
  8: 'memory parity error',
  10: 'gateway path unavailable',
  11: 'gateway target did not respond',
}

export function exceptionError(exceptionCode: number): ModbusError {
  const name = exceptionNames[exceptionCode] ?? 'not a standard code'
  return new ModbusError('MODBUS_EXCEPTION', `the device answered exception ${exceptionCode} (${name})`, {
    exceptionCode,
  })
}

export interface ErrorSubject {
  device: string
  unitId?: number
  registers: readonly string[]
}

/** The same error, saying what was being done to which device. Any other error, such as an abort reason, stays as it is. */
export function inContext(error: unknown, action: string, subject: ErrorSubject): unknown {
  if (!(error instanceof ModbusError) || error.device !== undefined) return error
  const { device, unitId, registers } = subject
  const more = registers.length > 3 ? ` and ${registers.length - 3} more` : ''
  const what = `${action} ${registers.slice(0, 3).join(', ')}${more}`.trimEnd()
  const message = `${device}${unitId === undefined ? '' : ` (unit ${unitId})`}: ${what}: ${error.message}`
  return new ModbusError(error.code, message, { ...subject, exceptionCode: error.exceptionCode, cause: error.cause })
}

export function invalidOptions(message: string): KeelsonError {
  return new KeelsonError(message, { code: 'INVALID_OPTIONS', kind: 'invalid', status: 500 })
}
