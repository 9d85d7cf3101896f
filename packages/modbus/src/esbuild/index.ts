export { modbusDrivers } from './plugin.js'
