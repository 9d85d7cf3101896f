export { writeFileAtomically, type AtomicWriteOptions } from './write-file-atomically.js'
