import type { ServiceBusMessage } from '@azure/service-bus'
import { formatEntityPath, sameName, type EntityAddress } from '../../model/entities/entity-path.js'
import { idText } from '../../model/messages/received-message.js'
import type { RuleMessage } from '../../model/rules/index.js'
import type { Destination } from './destination.js'

export interface RuleAction {
  subscription: string
  rule: string
  action: string
}

/** Where a message would end up. */
export interface Routing {
  /** Why it would not arrive, if it would not. */
  refusal?: string
  /** Other subscriptions that get a copy. A Keelson handler skips one that is meant for its sibling; others see it. */
  siblings: string[]
  /** Rule actions that run on the copy, though they may already have changed it once. */
  actions: RuleAction[]
}

const refuse = (refusal: string): Routing => ({ refusal, siblings: [], actions: [] })

function toRuleMessage({
  messageId,
  correlationId,
  subject,
  to,
  replyTo,
  sessionId,
  replyToSessionId,
  contentType,
  applicationProperties,
}: ServiceBusMessage): RuleMessage {
  const ids = { messageId: idText(messageId), correlationId: idText(correlationId) }
  return {
    ...ids,
    subject,
    to,
    replyTo,
    sessionId,
    replyToSessionId,
    contentType,
    properties: applicationProperties ?? {},
  }
}

export function predictRouting(
  message: ServiceBusMessage,
  target: EntityAddress,
  destination: Exclude<Destination, { kind: 'unreadable' }>,
): Routing {
  const path = formatEntityPath(target)
  const lacksSession = `"${path}" requires sessions, and the message has no session id`
  if (destination.kind === 'missing') return refuse(`"${target.name}" does not exist`)
  if (destination.kind === 'queue') {
    if (target.subscription !== undefined) return refuse(`"${target.name}" is a queue, so it has no subscriptions`)
    return destination.requiresSession && message.sessionId === undefined
      ? refuse(lacksSession)
      : { siblings: [], actions: [] }
  }

  const candidate = toRuleMessage(message)
  const all = destination.subscriptions.map((subscription) => ({
    ...subscription,
    matching: subscription.rules.filter((rule) => rule.matches(candidate)),
  }))
  const reached = all.filter(({ matching }) => matching.length > 0)
  const own = all.find(({ name }) => sameName(name, target.subscription ?? ''))
  if (target.subscription !== undefined && !own) return refuse(`"${path}" does not exist`)
  if (own?.matching.length === 0) {
    return refuse(
      `no rule of "${path}" would let the copy in (its rules: ${own.rules.map(({ name }) => name).join(', ') || 'none'})`,
    )
  }
  if (reached.length === 0) return refuse(`no subscription of "${path}" has a rule that would let the copy in`)
  if (own?.requiresSession && message.sessionId === undefined) return refuse(lacksSession)
  return {
    siblings: reached.filter((subscription) => subscription !== own).map(({ name }) => name),
    actions: reached.flatMap(({ name: subscription, matching }) =>
      matching.flatMap(({ name: rule, action }) =>
        action.sqlExpression ? [{ subscription, rule, action: action.sqlExpression }] : [],
      ),
    ),
  }
}
