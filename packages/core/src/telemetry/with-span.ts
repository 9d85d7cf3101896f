import { context, SpanKind, SpanStatusCode, trace, type Attributes, type Context, type Span } from '@opentelemetry/api'
import { isError, isKeelsonError, messageOf } from '../errors.js'

/** The attributes, kind and parent of a span. */
export interface SpanOptions {
  attributes?: Attributes
  kind?: SpanKind
  /** Default: the active context. */
  parent?: Context
}

type Work<T> = (span: Span) => T | PromiseLike<T>

/** The host's storage for the ids that its logger adds. It is absent without a host, and then costs nothing. */
const logContextKey = Symbol.for('keelson.log-context')

function inLogContext<T>({ kind, attributes }: SpanOptions, work: () => T): T {
  const messageId = kind === SpanKind.CONSUMER ? attributes?.['messaging.message.id'] : undefined
  if (messageId === undefined) return work()
  const { [logContextKey]: storage } = globalThis as { [logContextKey]?: { run(fields: object, work: () => T): T } }
  return storage ? storage.run({ messageId }, work) : work()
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
export function withSpan<T>(name: string, second: SpanOptions | Work<T>, third?: Work<T>): Promise<T> {
  const options = typeof second === 'function' ? {} : second
  const work = (third ?? second) as Work<T>
  let span: Span | undefined
  try {
    const { attributes, kind, parent = context.active() } = options
    const started = (span = trace.getTracer('keelson').startSpan(name, { attributes, kind }, parent))
    const result = inLogContext(options, () => context.with(trace.setSpan(parent, started), work, undefined, started))
    // A span that does not record has no end to wait for.
    return started.isRecording() ? endAfter(started, result) : Promise.resolve(result)
  } catch (error) {
    if (span) endInFailure(span, error)
    return Promise.reject(error)
  }
}

async function endAfter<T>(span: Span, pending: T | PromiseLike<T>): Promise<T> {
  try {
    const result = await pending
    if (span.isRecording() && !hasStatus(span)) span.setStatus({ code: SpanStatusCode.OK })
    span.end()
    return result
  } catch (error) {
    endInFailure(span, error)
    throw error
  }
}

function endInFailure(span: Span, error: unknown): void {
  if (span.isRecording()) recordFailure(span, error)
  span.end()
}

/** The API cannot read a status back, but the SDK's spans expose it. */
function hasStatus(span: Span & { status?: { code: SpanStatusCode } }): boolean {
  return span.status !== undefined && span.status.code !== SpanStatusCode.UNSET
}
