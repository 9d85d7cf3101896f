import type { ServiceBusSessionReceiver } from '@azure/service-bus'
import { withDeadline, type CallOptions } from '@keelson/core'
import { pause, waitBeforeRetryMs, type RetryPolicy } from '../../client/connection/retry.js'
import { lastFault, translateError } from '../../client/connection/translate-error.js'
import { asBuffer, bytesOf } from '../../model/messages/body.js'
import type { Serializer } from '../../model/messages/serializer.js'
import type { Session } from './handler.js'

/** Calls that belong to one session's lock, and so are repeated only while the broker is busy. */
export function callSession<T>(
  operation: string,
  { signal, timeoutMs = 60_000 }: CallOptions,
  work: (signal: AbortSignal) => Promise<T>,
  retry?: RetryPolicy,
): Promise<T> {
  return withDeadline({ operation, timeoutMs, signal }, async (abortSignal) => {
    for (let retries = 0; ; retries++) {
      try {
        return await work(abortSignal)
      } catch (error) {
        const failure = translateError(error, operation)
        if (!retry || retries >= retry.maxRetries || lastFault(error).code !== 'ServiceBusy') throw failure
        await pause(waitBeforeRetryMs(retry, retries, failure), abortSignal)
        abortSignal.throwIfAborted()
      }
    }
  })
}

export function createSession(
  receiver: ServiceBusSessionReceiver,
  serializer: Serializer,
  retry: RetryPolicy,
): Session {
  return {
    id: receiver.sessionId,
    async getState(options = {}) {
      const state = await callSession<unknown>(
        'Reading session state',
        options,
        (abortSignal) => receiver.getSessionState({ abortSignal }),
        retry,
      )
      // The SDK parses state that is JSON, whatever it is told, and hands over bytes otherwise.
      if (!Buffer.isBuffer(state))
        return state == null ? undefined : serializer.deserialize(bytesOf(JSON.stringify(state)), {})
      return state.length === 0 ? undefined : serializer.deserialize(state, {})
    },
    async setState(state, options = {}) {
      const bytes = state === undefined ? null : asBuffer(serializer.serialize(state))
      await callSession(
        'Writing session state',
        options,
        (abortSignal) => receiver.setSessionState(bytes, { abortSignal }),
        retry,
      )
    },
  }
}
