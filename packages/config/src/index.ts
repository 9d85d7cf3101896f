export {
  loadDocument,
  parseDocument,
  readDocument,
  type BindOptions,
  type BindResult,
  type DocumentFormat,
  type LocatedDocument,
  type ParseOptions,
  type ReadDocumentOptions,
} from './documents/document.js'
export { explainSettings } from './reports/explain-settings.js'
export { listSettings, type ListedSetting, type ListSettingsOptions } from './reports/list-settings.js'
export { ConfigError, type ConfigFault } from './settings/config-error.js'
export { loadConfig, type LoadConfigOptions } from './settings/load-config.js'
export type { ConfigSource } from './sources/custom-sources.js'
export type { SettingsPath } from './sources/locations.js'
export { decodeText } from './text/decode-text.js'
export { DocumentError, formatFault, type Fault, type Position } from './text/faults.js'
export { readText, type ReadOptions } from './text/read-text.js'
export { deepPatch, type Patch, type PatchMode } from './values/deep-patch.js'
export { deserialize, serialize, type SerializationOptions } from './values/serialization.js'
export type { DataPath } from './values/tree.js'
