export { optionalAuth, requireAuth, userOf, type AuthHook } from './hooks.js'
