export type { RequestOptions } from '../http/check-request.js'
export { withModels, type OpenApiDocument } from './swagger.js'
export { ValidationModule, type ValidationModuleOptions } from './validation-module.js'
