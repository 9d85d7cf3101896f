export { startPlatform, type Platform, type PlatformOptions } from './platform.js'
export type { Archive } from './telemetry/search-archive.js'
