export { validateRequest } from './validate-request.js'
