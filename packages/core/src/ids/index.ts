export { decodeId, encodeId, holdsBlockedWord } from './opaque-id.js'
