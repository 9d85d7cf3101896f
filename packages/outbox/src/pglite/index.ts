export { startPglite, type Pglite, type PgliteOptions } from './start-pglite.js'
