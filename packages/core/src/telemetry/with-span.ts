import { context, SpanKind, SpanStatusCode, trace, type Attributes, type Context, type Span } from '@opentelemetry/api'
import { isError, isKeelsonError, messageOf } from '../errors.js'

/** The attributes, kind and parent of a span. */
export interface SpanOptions {
  attributes?: Attributes
  kind?: SpanKind
  /** Default: the active context. */
  parent?: Context
}

/** The host's storage for the ids that its logger adds. It is absent without a host, and then costs nothing. */
const logContextKey = Symbol.for('keelson.log-context')

function inLogContext<T>({ kind, attributes }: SpanOptions, work: () => T): T {
  const { [logContextKey]: storage } = globalThis as { [logContextKey]?: { run(fields: object, work: () => T): T } }
  const messageId = kind === SpanKind.CONSUMER ? attributes?.['messaging.message.id'] : undefined
  return storage && messageId !== undefined ? storage.run({ messageId }, work) : work()
}

function recordFailure(span: Span, error: unknown): void {
  const message = messageOf(error)
  span.recordException(isError(error) ? error : message)
  span.setAttribute('error.type', isKeelsonError(error) ? error.code : isError(error) ? error.name : '_OTHER')
  span.setStatus({ code: SpanStatusCode.ERROR, message })
}

/**
 * Runs `work` in an active span of the tracer `keelson`. The span ends with the status OK, or with ERROR and the
 * exception, which is thrown on. A status that `work` sets itself is kept.
 */
export function withSpan<T>(name: string, work: (span: Span) => T | PromiseLike<T>): Promise<T>
export function withSpan<T>(name: string, options: SpanOptions, work: (span: Span) => T | PromiseLike<T>): Promise<T>
export async function withSpan<T>(
  name: string,
  ...rest: [(span: Span) => T | PromiseLike<T>] | [SpanOptions, (span: Span) => T | PromiseLike<T>]
): Promise<T> {
  const [options, work] = rest.length === 1 ? [{}, rest[0]] : rest
  const { attributes, kind, parent = context.active() }: SpanOptions = options
  const span = trace.getTracer('keelson').startSpan(name, { attributes, kind }, parent)
  try {
    const result = await inLogContext(options, () => context.with(trace.setSpan(parent, span), work, undefined, span))
    if (span.isRecording() && !hasStatus(span)) span.setStatus({ code: SpanStatusCode.OK })
    return result
  } catch (error) {
    if (span.isRecording()) recordFailure(span, error)
    throw error
  } finally {
    span.end()
  }
}

/** The API cannot read a status back, but the SDK's spans expose it. */
function hasStatus(span: Span & { status?: { code: SpanStatusCode } }): boolean {
  return span.status !== undefined && span.status.code !== SpanStatusCode.UNSET
}
