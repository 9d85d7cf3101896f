export { modelValidator, type ValidatedInput } from './model-validator.js'
export type { RequestOptions } from '../http/check-request.js'
