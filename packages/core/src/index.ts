export type { CallOptions, Component, Config, FetchHandler, Health, Plugin, PluginContext, Route } from './component.js'
export { raceDeadline, withDeadline, type Deadline } from './deadline.js'
export {
  codeOf,
  ConflictError,
  isError,
  isKeelsonError,
  KeelsonError,
  messageOf,
  NotFoundError,
  ValidationError,
  type ErrorKind,
  type FieldError,
  type KeelsonErrorOptions,
} from './errors.js'
export { errorReply, errorResponse, statusReply, type ErrorBody, type ErrorReply } from './http/error-reply.js'
export { requestState, shareRequestState, type RequestState } from './http/request-state.js'
export { silentLogger, type Logger, type LogMethod } from './logger.js'
export { didYouMean, nearestName } from './nearest-name.js'
export { checkOptions, describeFieldErrors, toFieldErrors } from './options.js'
export { counter, histogram } from './telemetry/instruments.js'
export { observableCounter, observableGauge, observedMetrics, type ObservedMetrics } from './telemetry/observables.js'
export { withSpan, type SpanOptions } from './telemetry/with-span.js'
export { conversionFactor, findUnit, unitNames, type Unit } from './units.js'
