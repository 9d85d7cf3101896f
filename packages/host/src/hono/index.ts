export { errorHandler, notFoundHandler, type ErrorHandlerOptions } from './handlers.js'
export { honoListener } from './listener.js'
