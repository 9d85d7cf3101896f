export {
  balance,
  commands,
  type CommandName,
  type CommandType,
  type EnergyFlow,
  type Mode,
  type Reply,
  type Strategy,
} from './commands.js'
export { MetricCatalog, toFrame, type TelemetryFrame } from './generated/index.js'
export {
  assetIds,
  FetchPricing,
  gatewayIdPattern,
  GetConfiguration,
  queues,
  type AssetId,
  type GatewayConfiguration,
  type GatewayHeartbeat,
} from './queues.js'
