export type { Codec, DecodedMessage, EncodedBody, MessageDetails, WireMessage } from '../model/messages/codec.js'
export { cloudEvents, readCloudEvent, type CloudEventAttributes, type CloudEventsOptions } from './cloud-events.js'
export { gzip, type GzipOptions } from './gzip.js'
export type { JsonOptions } from './json-format.js'
export {
  massTransit,
  readMassTransitEnvelope,
  type MassTransitEnvelope,
  type MassTransitOptions,
} from './mass-transit.js'
export { nServiceBus } from './n-service-bus.js'
export { json, raw, text, type JsonCodecOptions } from './plain.js'
