import type { IncomingMessage, ServerResponse } from 'node:http'
import { histogram, requestState, type Logger } from '@keelson/core'
import { createNoopMeter, metrics, SpanStatusCode, trace, type Attributes, type Span } from '@opentelemetry/api'
import { pathOf } from './fetch-request.js'
import { schemeOf, wasSent } from './protocol.js'

// OpenTelemetry's HTTP instrumentation records the same name without the prefix, and would count each request twice.
const duration = histogram('keelson.http.server.request.duration', {
  description: 'The time from the start of a request to the end of its response',
  unit: 's',
  advice: { explicitBucketBoundaries: [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10] },
})

/** nginx's status for a client that left before the answer. */
const clientLeft = 499

const key = Symbol.for('keelson.host.observation')
type Observed = IncomingMessage & { [key]?: { span: Span | undefined; errorType?: string } }

/** Asked for each request, since an SDK may be installed at any time. */
const isMetered = (): boolean => metrics.getMeter('keelson') !== createNoopMeter()

/** Records a request once its response has ended: in the metric, on the server's span, and in the access log if given. */
export function observeRequest(
  request: Observed,
  response: ServerResponse,
  routeOf: () => string | undefined,
  accessLog: Logger | undefined,
): void {
  const span = trace.getActiveSpan()
  if (!span && !accessLog && !isMetered()) return
  const startedAt = performance.now()
  request[key] = { span }
  // Ahead of the listener with which the HTTP instrumentation ends the span.
  response.prependOnceListener('close', () => {
    const elapsedMs = performance.now() - startedAt
    const { method } = request
    const route = routeOf()
    const { azp, requestId } = requestState(request)
    const status = response.headersSent ? response.statusCode : clientLeft
    const errorType = request[key]?.errorType ?? (status >= 500 ? String(status) : undefined)
    const attributes: Attributes = {
      'http.request.method': method,
      'http.response.status_code': status,
      'url.scheme': schemeOf(request),
    }
    if (route) attributes['http.route'] = route
    if (errorType) attributes['error.type'] = errorType
    if (azp) attributes.azp = azp
    duration.record(elapsedMs / 1000, attributes)
    if (route && span?.isRecording()) span.setAttribute('http.route', route).updateName(`${method} ${route}`)
    accessLog?.info(
      {
        requestId,
        ...(span && { trace_id: span.spanContext().traceId, span_id: span.spanContext().spanId }),
        method,
        path: pathOf(request),
        route,
        status,
        durationMs: Math.round(elapsedMs * 10) / 10,
        ...(azp && { azp }),
      },
      wasSent(response) ? 'Request completed' : 'Request cut short',
    )
  })
}

/** Notes a failure of ours on the request's span and metric. */
export function observeFailure(request: Observed, error: Error & { code?: unknown }): void {
  const observation = request[key]
  if (!observation) return
  observation.errorType = typeof error.code === 'string' ? error.code : error.name
  if (!observation.span?.isRecording()) return
  observation.span.recordException(error as Error)
  observation.span.setAttribute('error.type', observation.errorType).setStatus({ code: SpanStatusCode.ERROR })
}
