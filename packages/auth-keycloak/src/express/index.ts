export { optionalAuth, requireAuth, userOf, type AuthMiddleware } from './middleware.js'
