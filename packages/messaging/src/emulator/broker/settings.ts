import { randomBytes } from 'node:crypto'
import { describeFieldErrors, toFieldErrors } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { formatIsoDuration, longestDurationMs, parseIsoDuration } from '../../model/iso-duration.js'
import { Refusal } from '../refusal.js'
import { pathOf } from './paths.js'

const minute = 60_000

function duration(least: number, most: number, fallback: number): z.ZodType<number> {
  const range = `from ${formatIsoDuration(least)} to ${formatIsoDuration(most)}`
  return z
    .string()
    .transform((text) => parseIsoDuration(text) ?? -1)
    .refine((ms) => ms >= least && ms <= most, `must be an ISO 8601 duration ${range}`)
    .default(fallback)
}

const flag = (fallback: boolean): z.ZodType<boolean> =>
  z
    .union([z.boolean(), z.stringbool({ truthy: ['true'], falsy: ['false'] })], 'must be true or false')
    .default(fallback)

const count = (most: number): z.ZodType<number> =>
  z.preprocess((value) => (typeof value === 'string' ? Number(value) : value), z.int().min(1).max(most))

/** The SDKs send a URL, and Config.json a name or "" for none. */
const target = z
  .string()
  .nullish()
  .transform((text) =>
    text && pathOf(text)
      ? { path: pathOf(text), address: text.replace(/^\w+:\/\/[^/]*/, (origin) => origin.toLowerCase()) }
      : undefined,
  )

const secret = z
  .string()
  .optional()
  .transform((text) => text || randomBytes(32).toString('base64'))

const authorizationRule = z.object({
  KeyName: z.string().min(1).max(256),
  PrimaryKey: secret,
  SecondaryKey: secret,
  Rights: z.array(z.enum(['Manage', 'Send', 'Listen'])).default([]),
  CreatedTime: z.string().optional(),
  ModifiedTime: z.string().optional(),
  ClaimType: z.string().default('SharedAccessKey'),
  ClaimValue: z.string().default('None'),
})

/** The settings of every kind of entity, by their names in the management API. Durations become milliseconds. */
const schema = z.object({
  // Azure's documented least is 5 s. One second keeps tests of lock expiry quick.
  LockDuration: duration(1000, 5 * minute, minute),
  MaxSizeInMegabytes: count(81_920).default(1024),
  RequiresDuplicateDetection: flag(false),
  RequiresSession: flag(false),
  DefaultMessageTimeToLive: duration(1000, longestDurationMs, longestDurationMs),
  DeadLetteringOnMessageExpiration: flag(false),
  DeadLetteringOnFilterEvaluationExceptions: flag(true),
  DuplicateDetectionHistoryTimeWindow: duration(1000, 7 * 24 * 60 * minute, 10 * minute),
  MaxDeliveryCount: count(2 ** 31 - 1).default(10),
  EnableBatchedOperations: flag(true),
  AuthorizationRules: z.array(authorizationRule).max(12).default([]),
  Status: z.enum(['Active', 'Disabled', 'SendDisabled', 'ReceiveDisabled']).default('Active'),
  ForwardTo: target,
  UserMetadata: z.string().max(1024).optional(),
  SupportOrdering: flag(true),
  AutoDeleteOnIdle: duration(5 * minute, longestDurationMs, longestDurationMs),
  EnablePartitioning: flag(false),
  ForwardDeadLetteredMessagesTo: target,
  EnableExpress: flag(false),
  MaxMessageSizeInKilobytes: count(102_400).optional(),
})

export type Settings = z.output<typeof schema>
export type SettingName = keyof Settings
export type EntityKind = 'Queue' | 'Topic' | 'Subscription'

const absent: Record<EntityKind, readonly SettingName[]> = {
  Queue: ['DeadLetteringOnFilterEvaluationExceptions', 'SupportOrdering'],
  Topic: [
    'LockDuration',
    'RequiresSession',
    'DeadLetteringOnMessageExpiration',
    'DeadLetteringOnFilterEvaluationExceptions',
    'MaxDeliveryCount',
    'ForwardTo',
    'ForwardDeadLetteredMessagesTo',
  ],
  Subscription: [
    'AuthorizationRules',
    'MaxSizeInMegabytes',
    'RequiresDuplicateDetection',
    'DuplicateDetectionHistoryTimeWindow',
    'SupportOrdering',
    'EnablePartitioning',
    'EnableExpress',
    'MaxMessageSizeInKilobytes',
  ],
}

export const durationSettings: readonly SettingName[] = [
  'LockDuration',
  'DefaultMessageTimeToLive',
  'DuplicateDetectionHistoryTimeWindow',
  'AutoDeleteOnIdle',
]

export const forwardSettings = ['ForwardTo', 'ForwardDeadLetteredMessagesTo'] as const
export const immutableSettings = ['RequiresSession', 'RequiresDuplicateDetection', 'EnablePartitioning'] as const

export function settingNames(kind: EntityKind): SettingName[] {
  return schema.keyof().options.filter((name) => !absent[kind].includes(name))
}

/** Whatever is not given takes its default, in an update too. */
export function parseSettings(kind: EntityKind, given: Readonly<Record<string, unknown>>): Settings {
  const result = schema.safeParse(Object.fromEntries(settingNames(kind).map((name) => [name, given[name]])))
  if (!result.success) throw new Refusal('invalid', describeFieldErrors(toFieldErrors(result.error.issues)))
  if (result.data.RequiresSession && result.data.ForwardTo) {
    throw new Refusal('invalid', 'ForwardTo cannot be set on an entity that requires sessions.')
  }
  return result.data
}
