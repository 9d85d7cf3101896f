export { optionalAuth, requireAuth, userOf, type AuthMiddleware, type GuardedRequest } from './middleware.js'
