import { sameName } from '../../model/entities/entity-path.js'
import { awaitsReply } from '../../model/messages/received-message.js'
import type { ListedMessage } from './peek.js'

/** With a `refusal`, `target` is only what the message would have gone to. */
export interface Choice {
  target: string
  refusal?: string
}

export interface TargetOptions {
  target?: string
  toSource?: boolean
  toReplyTo?: boolean
  remove?: boolean
}

const hasPrefix = ({ properties }: ListedMessage, prefix: string): boolean =>
  Object.keys(properties).some((name) => name.startsWith(prefix))

/** The ReplyTo of a request is where its answer goes, and NServiceBus puts the sender's own queue there on every message. */
export function chooseReplayTarget(message: ListedMessage, source: string, options: TargetOptions): Choice {
  const { target, toSource, toReplyTo, remove } = options
  const { replyTo } = message
  if (target !== undefined) return { target }
  if (toSource || !replyTo || awaitsReply(message) || hasPrefix(message, 'NServiceBus.')) return { target: source }
  if (!remove || toReplyTo || sameName(replyTo, source)) return { target: replyTo }
  return {
    target: replyTo,
    refusal: `only its own ReplyTo names ${JSON.stringify(replyTo)}, and its source would be deleted. Choose with --to-source, --to-reply-to or --target (toSource, toReplyTo or target)`,
  }
}

function fromAddress(address: string, host: string): Choice {
  const [, otherHost = '', path] = /^sb:\/\/([^/]+)\/([^?]+)/i.exec(address) ?? []
  const withoutPort = (name: string): string => name.replace(/:\d+$/, '')
  if (path && sameName(withoutPort(otherHost), withoutPort(host))) return { target: path }
  return { target: address, refusal: `it failed at ${JSON.stringify(address)}, which is not in this namespace` }
}

/** Where a message in an error queue failed, as the broker, NServiceBus or MassTransit recorded it. */
export function chooseOrigin(message: ListedMessage, errorQueue: string, host: string): Choice {
  const { 'NServiceBus.FailedQ': failedQueue, 'MT-Fault-InputAddress': inputAddress } = message.properties
  if (message.deadLetterSource) return { target: message.deadLetterSource }
  if (typeof failedQueue === 'string') return { target: failedQueue }
  if (typeof inputAddress === 'string') return fromAddress(inputAddress, host)
  const [, endpoint] = /^(.+)_(?:error|skipped)$/.exec(errorQueue) ?? []
  if (endpoint && hasPrefix(message, 'MT-')) return { target: endpoint }
  return { target: '', refusal: 'it does not say where it failed, so it needs a target' }
}
