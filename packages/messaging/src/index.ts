export type { Bus, BusOptions, PrepareOptions, RequestOptions, SendManyOptions, SendOptions } from './bus/bus.js'
export type { BusEvent, HandledEvent, HandlingEvent, SentEvent } from './bus/events.js'
export type { PreparedMessage, PreparedResult } from './bus/sending/prepared-message.js'
export type { SendContext, SendMiddleware } from './bus/sending/send-middleware.js'
export type { Middleware } from './bus/processor/middleware.js'
export { createBus } from './bus/create-bus.js'
export type { ConnectionOptions } from './client/connection/connection.js'
export type { RetryOptions } from './client/connection/retry.js'
export {
  messageType,
  queue,
  topic,
  type Entity,
  type MessageType,
  type Queue,
  type Subscription,
  type Topic,
} from './model/entities/entities.js'
export type {
  CorrelationRule,
  ReceiveSettings,
  Rule,
  SendSettings,
  SqlRule,
  SubscriptionSettings,
} from './model/entities/entity-settings.js'
export { DependencyError } from './model/errors.js'
export type { Codec, DecodedMessage, EncodedBody, MessageDetails, WireMessage } from './model/messages/codec.js'
export type { Properties, PropertyValue } from './model/messages/properties.js'
export type { ReceivedMessage } from './model/messages/received-message.js'
export { jsonSerializer, type Serializer } from './model/messages/serializer.js'
export { classifyFailure, type DependencyFailure, type FailureClassifier } from './bus/processor/classify-failure.js'
export type { BatchOptions, HandlerOptions } from './bus/processor/handler-options.js'
export type { BatchHandler, BatchItem, BatchResult, Handler, MessageContext, Session } from './bus/processor/handler.js'
export {
  abandon,
  complete,
  deadLetter,
  isOutcome,
  retryLater,
  type Outcome,
  type Settlement,
} from './model/outcomes.js'
export { RemoteError } from './bus/requests/pending-requests.js'
export type { MessageHeaders } from './client/sending/outgoing-message.js'
export { PartialSendError } from './client/sending/sender.js'
export type { ConfiguredEntities } from './bus/settings/configured-entities.js'
export { messagingPlugin, type ConfiguredBus, type MessagingPluginOptions } from './bus/settings/messaging-plugin.js'
export { toArmTemplate } from './bus/topology/export-arm.js'
export { toBicep } from './bus/topology/export-bicep.js'
export { toEmulatorConfig, type EmulatorConfigExport } from './bus/topology/export-emulator-config.js'
export type { TopologyChange } from './bus/topology/plan.js'
export { describeTopology, type Requirement } from './bus/topology/requirements.js'
