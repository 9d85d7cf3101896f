import { messageOf } from '@keelson/core'
import type { ModbusRTU } from 'modbus-serial/ModbusRTU.js'
import { exceptionError, ModbusError } from '../errors.js'
import type { Link, Request } from './request.js'

/** The fields of all of modbus-serial's results. */
interface Reply {
  buffer?: Buffer
  address?: number
  value?: number
  state?: boolean
  length?: number
}

export const badReply = (reason: string): ModbusError =>
  new ModbusError('MODBUS_BAD_REPLY', `the reply is broken or answers another request (${reason})`)

/** modbus-serial checks the CRC, unit and function, but accepts a short byte count and any echo of a write. */
function check({ functionCode, address, count, data }: Request, reply: Reply): Buffer | ModbusError {
  if (data) {
    const word = data.readUInt16BE()
    const isEcho =
      functionCode === 5
        ? reply.state === (word === 1)
        : functionCode === 6
          ? reply.value === word
          : reply.length === count
    return isEcho && reply.address === address ? data : badReply('it does not echo the write')
  }
  const { buffer } = reply
  const length = functionCode > 2 ? count * 2 : Math.ceil(count / 8)
  if (buffer?.length !== length) return badReply(`${buffer?.length} bytes instead of ${length}`)
  if (functionCode > 2) return buffer
  const words = Buffer.alloc(count * 2)
  for (let bit = 0; bit < count; bit++) words[bit * 2 + 1] = (buffer.readUInt8(bit >> 3) >> (bit & 7)) & 1
  return words
}

function toError(error: Error & { modbusCode?: number }): ModbusError {
  return error.modbusCode === undefined ? badReply(messageOf(error)) : exceptionError(error.modbusCode)
}

/** Uses the calls that take a unit id, since `setID` is state that every caller would share. */
export function transact(modbus: ModbusRTU, request: Request, done: Parameters<Link['transact']>[1]): void {
  const { unitId, functionCode, address, count, data } = request
  const next = (error: Error | null, reply?: Reply): void => {
    const outcome = error ? toError(error) : check(request, reply ?? {})
    if (outcome instanceof ModbusError) done(outcome)
    else done(undefined, outcome)
  }
  if (!data) {
    const read =
      functionCode === 1 ? 'writeFC1' : functionCode === 2 ? 'writeFC2' : functionCode === 3 ? 'writeFC3' : 'writeFC4'
    return modbus[read](unitId, address, count, next)
  }
  const words = Array.from({ length: count }, (_, index) => data.readUInt16BE(index * 2))
  if (functionCode === 5) modbus.writeFC5(unitId, address, words[0] === 1, next)
  else if (functionCode === 6) modbus.writeFC6(unitId, address, data.readUInt16BE(), next)
  else if (functionCode === 15) modbus.writeFC15(unitId, address, words.map(Boolean), next)
  else modbus.writeFC16(unitId, address, words, next)
}
