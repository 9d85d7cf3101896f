export type { Bus, BusOptions, RequestOptions, SendManyOptions, SendOptions } from './bus/bus.js'
export { createBus } from './bus/create-bus.js'
export type { ConnectionOptions } from './connection/connection.js'
export type { RetryOptions } from './connection/retry.js'
export {
  messageType,
  queue,
  topic,
  type Entity,
  type MessageType,
  type Queue,
  type Subscription,
  type Topic,
} from './entities/entities.js'
export type {
  CorrelationRule,
  ReceiveSettings,
  Rule,
  SendSettings,
  SqlRule,
  SubscriptionSettings,
} from './entities/entity-settings.js'
export { DependencyError } from './errors.js'
export type { Properties, PropertyValue } from './messages/properties.js'
export type { ReceivedMessage } from './messages/received-message.js'
export { jsonSerializer, type Serializer } from './messages/serializer.js'
export { classifyFailure, type DependencyFailure, type FailureClassifier } from './processor/classify-failure.js'
export type { HandlerOptions } from './processor/handler-options.js'
export type { Handler, MessageContext, Session } from './processor/handler.js'
export { abandon, complete, deadLetter, type Outcome } from './processor/outcomes.js'
export { RemoteError } from './requests/pending-requests.js'
export type { MessageHeaders } from './sending/outgoing-message.js'
export { PartialSendError } from './sending/sender.js'
export type { ConfiguredEntities } from './settings/configured-entities.js'
export { messagingPlugin, type ConfiguredBus, type MessagingPluginOptions } from './settings/messaging-plugin.js'
export { toArmTemplate } from './topology/export-arm.js'
export { toBicep } from './topology/export-bicep.js'
export { toEmulatorConfig, type EmulatorConfigExport } from './topology/export-emulator-config.js'
export type { TopologyChange } from './topology/plan.js'
export { describeTopology, type Requirement } from './topology/requirements.js'
