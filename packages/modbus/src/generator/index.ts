export { generateDrivers, type GenerateOptions } from './generator.js'
export { importRegisterTable, type TableImport, type TableImportOptions } from '../importing/register-table.js'
export { importSunSpecModel, type SunSpecImportOptions } from '../importing/sunspec-model.js'
