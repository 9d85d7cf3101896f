export { metricRegistries } from './plugin.js'
