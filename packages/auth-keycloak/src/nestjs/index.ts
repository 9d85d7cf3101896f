export { AuthModule, type AuthModuleOptions } from './auth-module.js'
export { Auth, CurrentUser, OptionalAuth, Public, type AccessDecorator, type NestRequest } from './decorators.js'
