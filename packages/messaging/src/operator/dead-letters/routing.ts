import { formatEntityPath, sameName, type EntityAddress } from '../../model/entities/entity-path.js'
import type { RuleMessage } from '../../model/rules/index.js'
import type { Destination, Holder, KnownSubscription, ReadDestination } from './destination.js'

/** A subscription's rule whose action changes a replayed copy. */
export interface RuleAction {
  subscription: string
  rule: string
  action: string
}

/** A queue or subscription in which a message comes to rest. */
export interface Arrival {
  path: string
  /** After how long it would be dropped there. `Infinity` when it never expires, or is then dead-lettered. */
  droppedAfterMs: number
}

/** Where a message would end up, after any forwarding. */
export interface Routing {
  /** Why it would not arrive, if it would not. */
  refusal?: string
  /** Why that cannot be told, if it cannot. */
  doubt?: string
  arrivals: Arrival[]
  /** Other subscriptions that get a copy. A Keelson handler skips one that is meant for its sibling; others see it. */
  siblings: string[]
  /** Where those forward it. No handler there can tell that the copy is not for it. */
  strays: string[]
  /** Rule actions that run on the copy, though they may already have changed it once. */
  actions: RuleAction[]
}

interface Trip {
  message: RuleMessage
  hops: number
  read: ReadDestination
}

const mostHops = 4

const routing = (known: Partial<Routing>): Routing => ({
  arrivals: [],
  siblings: [],
  strays: [],
  actions: [],
  ...known,
})

function shorten(trip: Trip, limitMs: number): Trip {
  const timeToLiveMs = Math.min(trip.message.timeToLiveMs ?? Infinity, limitMs)
  return timeToLiveMs === Infinity ? trip : { ...trip, message: { ...trip.message, timeToLiveMs } }
}

async function enter(path: string, holder: Holder, given: Trip): Promise<Routing> {
  const trip = shorten(given, holder.timeToLiveMs)
  const { forwardTo } = holder
  if (holder.isDisabled) return routing({ refusal: `"${path}" is disabled` })
  if (forwardTo !== undefined) {
    if (trip.hops === mostHops) return routing({ refusal: `it would be forwarded more than ${mostHops} times` })
    const onward = await route({ name: forwardTo }, { ...trip, hops: trip.hops + 1 })
    const refusal = onward.refusal && `"${path}" forwards to "${forwardTo}", and ${onward.refusal}`
    return { ...onward, refusal, siblings: [] }
  }
  if (holder.requiresSession && trip.message.sessionId === undefined)
    return routing({ refusal: `"${path}" requires sessions, and the message has no session id` })
  const droppedAfterMs = holder.deadLettersExpired ? Infinity : (trip.message.timeToLiveMs ?? Infinity)
  return routing({ arrivals: [{ path, droppedAfterMs }] })
}

/** One arrival is enough: a branch that fails does not undo the others. */
function anyOf(branches: readonly Routing[]): Routing {
  const arrivals = branches.flatMap((branch) => branch.arrivals)
  const actions = branches.flatMap((branch) => branch.actions)
  if (arrivals.length > 0) return routing({ arrivals, actions })
  const doubt = branches.find((branch) => branch.doubt)?.doubt
  return routing({ actions, doubt, refusal: doubt ? undefined : branches[0]?.refusal })
}

/** Undefined when no rule lets the message in. */
async function subscribe(topic: string, subscription: KnownSubscription, trip: Trip): Promise<Routing | undefined> {
  const { name, rules } = subscription
  const matching = rules.filter((rule) => rule.matches(trip.message))
  if (matching.length === 0) return undefined
  const path = formatEntityPath({ name: topic, subscription: name })
  const onward = anyOf(
    await Promise.all(
      matching.map((rule) => enter(path, subscription, { ...trip, message: rule.apply(trip.message) })),
    ),
  )
  const actions = matching.flatMap(({ name: rule, action }) =>
    action.sqlExpression ? [{ subscription: name, rule, action: action.sqlExpression }] : [],
  )
  return { ...onward, actions: [...actions, ...onward.actions] }
}

async function publish(target: EntityAddress, topic: Destination & { kind: 'topic' }, trip: Trip): Promise<Routing> {
  const path = formatEntityPath(target)
  const reached = new Map<KnownSubscription, Routing>()
  for (const subscription of topic.subscriptions) {
    const branch = await subscribe(target.name, subscription, shorten(trip, topic.timeToLiveMs))
    if (branch) reached.set(subscription, branch)
  }
  const all = anyOf([...reached.values()])
  const own = topic.subscriptions.find(({ name }) => sameName(name, target.subscription ?? ''))
  const others = [...reached].filter(([subscription]) => subscription !== own)
  const siblings = others.map(([{ name }]) => name)
  if (target.subscription === undefined) {
    if (reached.size > 0) return { ...all, siblings }
    return routing({ refusal: `no subscription of "${path}" has a rule that would let the copy in` })
  }
  if (!own) return routing({ refusal: `"${path}" does not exist` })
  const branch = reached.get(own)
  if (!branch) {
    const names = own.rules.map(({ name }) => name).join(', ') || 'none'
    return routing({ refusal: `no rule of "${path}" would let the copy in (its rules: ${names})` })
  }
  const strays = others.flatMap(([{ forwardTo }, { refusal }]) => (forwardTo && !refusal ? [forwardTo] : []))
  return { ...branch, siblings, strays, actions: all.actions }
}

async function route(target: EntityAddress, trip: Trip): Promise<Routing> {
  const destination = await trip.read(target.name)
  if (destination.kind === 'unreadable') return routing({ doubt: destination.why })
  if (destination.kind === 'missing') return routing({ refusal: `"${target.name}" does not exist` })
  if (destination.kind === 'topic') return publish(target, destination, trip)
  if (target.subscription === undefined) return enter(target.name, destination, trip)
  return routing({ refusal: `"${target.name}" is a queue, so it has no subscriptions` })
}

export function predictRouting(message: RuleMessage, target: EntityAddress, read: ReadDestination): Promise<Routing> {
  return route(target, { message, hops: 0, read })
}
