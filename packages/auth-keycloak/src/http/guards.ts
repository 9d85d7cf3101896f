import { STATUS_CODES, type IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import { errorReply } from '@keelson/core'
import type { Requirement } from '../access/requirement.js'
import type { KeycloakAuth } from '../auth.js'
import type { KeycloakUser } from '../tokens/user.js'
import { requiringGate } from './gate.js'
import type { Incoming } from './incoming.js'
import type { TokenPlaces } from './token-places.js'

/**
 * A guard for any framework, such as in a GraphQL server's context. It takes a request of Node or a Fetch `Request`, and
 * resolves to the user or throws what `authenticate` and `authorize` throw.
 */
export function createGuard<PolicyName extends string, Request extends Incoming = IncomingMessage>(
  auth: KeycloakAuth<PolicyName>,
  requirement?: Requirement<NoInfer<PolicyName>, Request>,
  places?: TokenPlaces,
): (request: Request) => Promise<KeycloakUser> {
  const gate = requiringGate(auth, requirement, places)
  return (request) => gate(request)
}

function refuseUpgrade(request: IncomingMessage, socket: Duplex, error: unknown): void {
  const { status, headers, body } = errorReply(error, request)
  const text = JSON.stringify(body)
  const fields = Object.entries({
    ...headers,
    'Content-Type': 'application/json; charset=utf-8',
    'Content-Length': Buffer.byteLength(text),
    Connection: 'close',
  })
  const head = [`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, ...fields.map(([name, value]) => `${name}: ${value}`)]
  socket.end(`${head.join('\r\n')}\r\n\r\n${text}`, () => socket.destroy())
}

/**
 * A guard for a server's `upgrade` event. It resolves to the user, or answers the handshake with the error body, closes
 * the socket and resolves to undefined. It never rejects.
 */
export function guardUpgrade<PolicyName extends string>(
  auth: KeycloakAuth<PolicyName>,
  requirement?: Requirement<NoInfer<PolicyName>, IncomingMessage>,
  places?: TokenPlaces,
): (request: IncomingMessage, socket: Duplex) => Promise<KeycloakUser | undefined> {
  const guard = createGuard(auth, requirement, places)
  return (request, socket) => {
    // Node takes its own listener off at an upgrade, so a reset during the check would end the process.
    socket.on('error', () => socket.destroy())
    return guard(request).catch((error: unknown) => void refuseUpgrade(request, socket, error))
  }
}
