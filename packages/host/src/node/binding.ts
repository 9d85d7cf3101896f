import type { Server } from 'node:http'
import { isIPv6, type AddressInfo } from 'node:net'
import { Server as TlsServer } from 'node:tls'
import { codeOf, KeelsonError } from '@keelson/core'

/** Where a server is listening, with the real port if 0 was asked for. */
export interface Listening {
  /** Such as `http://127.0.0.1:3000`. For a wildcard address, it names loopback. */
  url: string
  port: number
}

export function listenError(error: unknown, port: number, address: string): unknown {
  if (codeOf(error) !== 'EADDRINUSE') return error
  return new KeelsonError(`Port ${port} on ${address} is in use. Stop what uses it, or choose another port.`, {
    code: 'HOST_PORT_IN_USE',
    kind: 'unavailable',
  })
}

export function addressOf(server: Server): Listening {
  const { address, port } = server.address() as AddressInfo
  const reachable = address === '0.0.0.0' || address === '::' ? '127.0.0.1' : address
  const scheme = server instanceof TlsServer ? 'https' : 'http'
  return { url: `${scheme}://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`, port }
}
