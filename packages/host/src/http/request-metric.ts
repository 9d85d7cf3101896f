import type { IncomingMessage, ServerResponse } from 'node:http'
import { histogram, requestState } from '@keelson/core'

// OpenTelemetry's HTTP instrumentation records the same name without the prefix, and would count each request twice.
const duration = histogram('keelson.http.server.request.duration', {
  description: 'The time from the start of a request to the end of its response',
  unit: 's',
  advice: { explicitBucketBoundaries: [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10] },
})

/** nginx's status for a client that left before the answer. */
const clientLeft = 499

export function measureRequest(
  request: IncomingMessage,
  response: ServerResponse,
  routeOf: () => string | undefined,
): void {
  const startedAt = performance.now()
  response.once('close', () => {
    const route = routeOf()
    const { azp } = requestState(request)
    duration.record((performance.now() - startedAt) / 1000, {
      'http.request.method': request.method,
      'http.response.status_code': response.headersSent ? response.statusCode : clientLeft,
      ...(route && { 'http.route': route }),
      ...(azp && { azp }),
    })
  })
}
