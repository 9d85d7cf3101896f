import { describeFieldErrors, KeelsonError, nearestName, toFieldErrors } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { textFields } from '../model/rules/rule-message.js'
import type { Entity } from './broker/entity.js'
import type { Namespace } from './broker/namespace.js'
import { correlationNames, defaultRule, type RuleDefinition } from './broker/rule-set.js'
import { parseSettings, settingNames, type EntityKind, type Settings } from './broker/settings.js'
import { Refusal } from './refusal.js'

const list = <Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? [])

const sql = z.strictObject({ SqlExpression: z.string() })
const action = sql.partial().nullish()
const correlation = z.strictObject({
  ...Object.fromEntries(Object.values(correlationNames).map((name) => [name, z.string().nullish()])),
  Properties: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).nullish(),
})

const rule = z.strictObject({
  Name: z.string(),
  Properties: z.discriminatedUnion('FilterType', [
    z.object({ FilterType: z.literal('Sql'), SqlFilter: sql, Action: action }),
    z.object({ FilterType: z.literal('Correlation'), CorrelationFilter: correlation, Action: action }),
  ]),
})

const entity = z.strictObject({ Name: z.string(), Properties: z.record(z.string(), z.unknown()).nullish() })
const topic = entity.extend({ Subscriptions: list(entity.extend({ Rules: list(rule) })) })
const namespaces = z.tuple(
  [z.strictObject({ Name: z.string().optional(), Queues: list(entity), Topics: list(topic) })],
  'must list exactly one namespace',
)
const schema = z.object({ UserConfig: z.object({ Namespaces: namespaces }) })

function toRule({ Name, Properties }: z.output<typeof rule>): RuleDefinition {
  const expression = Properties.Action?.SqlExpression
  const common = { name: Name, action: expression ? { expression } : undefined }
  if (Properties.FilterType === 'Sql') return { ...common, filter: { expression: Properties.SqlFilter.SqlExpression } }
  const given: Record<string, unknown> = Properties.CorrelationFilter
  const fields = Object.fromEntries(textFields.map((field) => [field, given[correlationNames[field]] || undefined]))
  return {
    ...common,
    filter: { ...fields, applicationProperties: Properties.CorrelationFilter.Properties ?? undefined },
  }
}

function toSettings(namespace: Namespace, kind: EntityKind, { Properties }: z.output<typeof entity>): Settings {
  const known: string[] = settingNames(kind)
  const unknown = Object.keys(Properties ?? {}).find((name) => !known.includes(name))
  if (unknown === undefined) return namespace.fitToTier(kind, parseSettings(kind, Properties ?? {}))
  const nearest = nearestName(unknown, known)
  throw new Refusal('invalid', `there is no property "${unknown}"${nearest ? `; use "${nearest}"` : ''}`)
}

/** Creates the entities of a Config.json of Microsoft's emulator, or throws one error that lists the faults. */
export function applyConfig(namespace: Namespace, document: unknown, source: string): void {
  const invalid = (faults: string): KeelsonError =>
    new KeelsonError(`${source} is not a valid emulator config: ${faults}`, {
      code: 'MESSAGING_INVALID_EMULATOR_CONFIG',
      kind: 'invalid',
    })
  const parsed = schema.safeParse(document)
  if (!parsed.success) throw invalid(describeFieldErrors(toFieldErrors(parsed.error.issues, '.')))
  const [{ Queues, Topics }] = parsed.data.UserConfig.Namespaces
  const faults: string[] = []
  const attempt = <Result>(path: string, step: () => Result): Result[] => {
    try {
      return [step()]
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
      faults.push(`"${path}": ${error.message}`)
      return []
    }
  }
  const create = (kind: 'Queue' | 'Topic', given: z.output<typeof entity>): Entity[] =>
    attempt(given.Name, () => namespace.create(kind, given.Name, toSettings(namespace, kind, given)))
  const created = Queues.flatMap((queue) => create('Queue', queue))
  for (const given of Topics) {
    const topics = create('Topic', given)
    created.push(...topics)
    for (const subscription of topics.length > 0 ? given.Subscriptions : []) {
      const { Name, Rules } = subscription
      const rules = Rules.length > 0 ? Rules.map(toRule) : [defaultRule]
      const subscribe = (): Entity =>
        namespace.topic(given.Name).subscribe(Name, toSettings(namespace, 'Subscription', subscription), rules)
      created.push(...attempt(`${given.Name}/Subscriptions/${Name}`, subscribe))
    }
  }
  // Last, so that an entity may forward to one that the file lists after it.
  for (const { path, settings } of created) attempt(path, () => namespace.checkSettings(path, settings))
  if (faults.length > 0) throw invalid(faults.join('; '))
}
