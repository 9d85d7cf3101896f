import type { ServiceBusSessionReceiver } from '@azure/service-bus'
import { withDeadline, type CallOptions } from '@keelson/core'
import { translateError } from '../../client/connection/translate-error.js'
import { asBuffer, bytesOf } from '../../model/messages/body.js'
import type { Serializer } from '../../model/messages/serializer.js'
import type { Session } from './handler.js'

/** Calls that belong to one session's lock, and so are not repeated on another connection. */
export function callSession<T>(
  operation: string,
  { signal, timeoutMs = 60_000 }: CallOptions,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  return withDeadline({ operation, timeoutMs, signal }, (abortSignal) =>
    work(abortSignal).catch((error: unknown) => Promise.reject(translateError(error, operation))),
  )
}

export function createSession(receiver: ServiceBusSessionReceiver, serializer: Serializer): Session {
  return {
    id: receiver.sessionId,
    async getState(options = {}) {
      const state = await callSession<unknown>('Reading session state', options, (abortSignal) =>
        receiver.getSessionState({ abortSignal }),
      )
      // The SDK parses state that is JSON, whatever it is told, and hands over bytes otherwise.
      if (!Buffer.isBuffer(state))
        return state == null ? undefined : serializer.deserialize(bytesOf(JSON.stringify(state)), {})
      return state.length === 0 ? undefined : serializer.deserialize(state, {})
    },
    async setState(state, options = {}) {
      const bytes = state === undefined ? null : asBuffer(serializer.serialize(state))
      await callSession('Writing session state', options, (abortSignal) =>
        receiver.setSessionState(bytes, { abortSignal }),
      )
    },
  }
}
