import { AsyncLocalStorage } from 'node:async_hooks'
import type { Logger } from '@keelson/core'
import { isError } from '@keelson/core'
import { isSpanContextValid, trace } from '@opentelemetry/api'

/** What is being worked on. */
export interface LogContext {
  requestId?: string
  messageId?: string
  /** The caller's header, which names the trace when no OpenTelemetry SDK is running. */
  traceparent?: unknown
}

// `withSpan` of core enters this storage for a message. It finds it here, so that core needs no module of Node's for it.
const key = Symbol.for('keelson.log-context')

export function logContext(): AsyncLocalStorage<LogContext> {
  const shared = globalThis as { [key]?: AsyncLocalStorage<LogContext> }
  return (shared[key] ??= new AsyncLocalStorage())
}

function currentFields(): object | undefined {
  const store = logContext().getStore()
  const span = trace.getActiveSpan()?.spanContext()
  if (!store && !span) return undefined
  const { traceparent, ...ids } = store ?? {}
  if (span && isSpanContextValid(span)) return { ...ids, trace_id: span.traceId, span_id: span.spanId }
  const traceId = typeof traceparent === 'string' && /^[\da-f]{2}-(?!0{32})([\da-f]{32})-/.exec(traceparent)?.[1]
  return traceId ? { ...ids, trace_id: traceId } : ids
}

/** Besides `(fields, message)`, pino takes a message alone and an error in place of the fields. */
function withFields(args: unknown[]): unknown[] {
  const fields = currentFields()
  if (!fields) return args
  const [first, ...rest] = args
  if (isError(first)) return [{ ...fields, err: first }, ...(rest.length > 0 ? rest : [first.message])]
  return typeof first === 'object' ? [{ ...fields, ...first }, ...rest] : [fields, ...args]
}

type Method = (...args: unknown[]) => unknown
const levels = new Set(['trace', 'debug', 'info', 'warn', 'error', 'fatal'])

/** The same logger, whose lines and whose children's lines also carry the ids of the request or message at hand. */
export function withContext(logger: Logger): Logger {
  logContext()
  // Looked up at each call, because pino replaces its methods when the level changes.
  const call = (name: string, args: unknown[]): unknown => (Reflect.get(logger, name) as Method).apply(logger, args)
  return new Proxy(Object.create(logger) as Logger, {
    set: (_target, name, value) => Reflect.set(logger, name, value),
    get(_target, name): unknown {
      const member: unknown = Reflect.get(logger, name)
      if (typeof member !== 'function' || typeof name !== 'string' || name === 'constructor') return member
      if (name === 'child') return (...args: unknown[]) => withContext(call(name, args) as Logger)
      return (...args: unknown[]) => call(name, levels.has(name) ? withFields(args) : args)
    },
  })
}
