export { generateDrivers, type GenerateOptions } from './generator.js'
