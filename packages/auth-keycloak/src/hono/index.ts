export { optionalAuth, requireAuth, userOf } from './middleware.js'
