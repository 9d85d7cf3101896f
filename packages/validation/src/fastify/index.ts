export type { RequestClasses, RequestOptions } from '../http/check-request.js'
export { validateRequest } from './validate-request.js'
