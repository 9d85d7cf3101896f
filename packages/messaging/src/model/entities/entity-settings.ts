import { messageOf } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { compileSqlAction, compileSqlFilter } from '../rules/index.js'

/** A setting that is left out keeps Azure's default on a new entity, and is left alone on an existing one. */
export interface ReceiveSettings {
  /** Azure's default is 10. */
  maxDeliveryCount?: number
  /** Azure's default is one minute, and its limit five. */
  lockDurationMs?: number
  timeToLiveMs?: number
  /** Cannot change once the entity exists. */
  requiresSession?: boolean
  deadLetterOnExpiry?: boolean
  /** The name of a queue or topic that receives this entity's messages. */
  forwardTo?: string
}

/** How long an entity keeps its messages, and how long it remembers their ids to drop duplicates. */
export interface SendSettings {
  timeToLiveMs?: number
  /** Turns duplicate detection on, which cannot change once the entity exists. */
  duplicateDetectionMs?: number
}

export type RuleValue = string | number | boolean | Date

/** Matches a message when every field that is given is equal. */
export interface CorrelationRule {
  name: string
  subject?: string
  correlationId?: string
  messageId?: string
  to?: string
  replyTo?: string
  sessionId?: string
  replyToSessionId?: string
  contentType?: string
  properties?: Readonly<Record<string, RuleValue>>
  /** A SQL action, such as `SET priority = 1`. */
  action?: string
}

/** A subscription's rule with a SQL filter, and optionally an action that changes the matching copy. */
export interface SqlRule {
  name: string
  /** A SQL filter, such as `color = 'blue' AND quantity > 10`. */
  filter: string
  action?: string
}

/** A filter that decides which of a topic's messages a subscription gets. */
export type Rule = CorrelationRule | SqlRule

export interface SubscriptionSettings extends ReceiveSettings {
  /** The complete list: provisioning removes any other rule. `[]` takes every message. Left out, rules are not touched. */
  rules?: readonly Rule[]
}

export type EntitySettings = SubscriptionSettings & SendSettings

export const correlationFields = [
  'subject',
  'correlationId',
  'messageId',
  'to',
  'replyTo',
  'sessionId',
  'replyToSessionId',
  'contentType',
] as const

const sql = (compile: (expression: string) => unknown): z.ZodString =>
  z.string().superRefine((expression, context) => {
    try {
      compile(expression)
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) })
    }
  })

const text = z.string().min(1).optional()

const rule = z
  .strictObject({
    name: z.string().regex(/^(\$Default|(?!\.{1,2}$)[\w.-]{1,50})$/i, 'must be up to 50 letters, digits and . - _'),
    filter: sql(compileSqlFilter).optional(),
    action: sql(compileSqlAction).optional(),
    properties: z.record(z.string(), z.union([z.string(), z.number(), z.boolean(), z.date()])).optional(),
    subject: text,
    correlationId: text,
    messageId: text,
    to: text,
    replyTo: text,
    sessionId: text,
    replyToSessionId: text,
    contentType: text,
  })
  .refine((given) => {
    const correlates = correlationFields.some((field) => given[field]) || Object.keys(given.properties ?? {}).length > 0
    return correlates !== (given.filter !== undefined)
  }, 'needs either a SQL filter or fields to match, such as subject')

const rules = z
  .array(rule)
  .refine(
    (list) => new Set(list.map(({ name }) => name.toLowerCase())).size === list.length,
    'two rules have the same name',
  )

const timeToLiveMs = z.int().positive().optional()
const sending = { timeToLiveMs, duplicateDetectionMs: z.int().positive().optional() }
const receiving = {
  timeToLiveMs,
  maxDeliveryCount: z.int().positive().optional(),
  lockDurationMs: z.int().positive().max(300_000).optional(),
  requiresSession: z.boolean().optional(),
  deadLetterOnExpiry: z.boolean().optional(),
  forwardTo: text,
}

export const settingsSchemas = {
  queue: z.strictObject({ ...sending, ...receiving }),
  topic: z.strictObject(sending),
  subscription: z.strictObject({ ...receiving, rules: rules.optional() }),
}
