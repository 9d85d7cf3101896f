export type { HealthCheck, HealthCheckOptions, HealthReport } from './health/health-checks.js'
export type { AddCheck, Host, HostOptions, SetupContext, Use, UseOptions } from './host.js'
export type { HttpOptions } from './http/http-options.js'
export { startHost } from './start-host.js'
