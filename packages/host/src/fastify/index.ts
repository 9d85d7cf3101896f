export { fetchPlugin, hostPlugin, type FetchPluginOptions, type HostPluginOptions } from './plugins.js'
