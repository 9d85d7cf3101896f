import type { Codec, DecodedMessage } from '../../model/messages/codec.js'
import { propertyNames } from '../../model/messages/properties.js'
import type { Binding, MessageContext } from './handler.js'

export interface Route {
  binding?: Binding
  type?: unknown
  /** From the entity's codec. */
  decoded?: DecodedMessage
  /** Set when the codec could not read the message. */
  unreadable?: { error: unknown }
}

/** Finds the handler of a message. */
export function route(
  context: MessageContext,
  bindings: ReadonlyMap<string | undefined, Binding>,
  codec: Codec | undefined,
): Route {
  let decoded: DecodedMessage | undefined
  try {
    decoded = codec?.decode(context)
  } catch (error) {
    return { binding: bindings.get(undefined), unreadable: { error } }
  }
  const type = decoded?.type ?? context.properties[propertyNames.messageType] ?? context.subject
  const name: unknown = Array.isArray(type) ? type.find((each: string) => bindings.has(each)) : type
  const binding = (typeof name === 'string' ? bindings.get(name) : undefined) ?? bindings.get(undefined)
  return { binding, type, decoded }
}
