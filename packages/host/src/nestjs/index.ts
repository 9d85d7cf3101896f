export { HostModule } from './host-module.js'
export { hostToken, type ComponentFactory, type HostModuleOptions } from './options.js'
