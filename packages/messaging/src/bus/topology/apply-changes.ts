import type { ServiceBusAdministrationClient } from '@azure/service-bus'
import { toBrokerRules, toBrokerSettings } from '../../client/management/broker-settings.js'
import type { TopologyChange } from './plan.js'
import type { Requirement } from './requirements.js'

type Admin = ServiceBusAdministrationClient

async function create(
  admin: Admin,
  { kind, address: { name, subscription = '' }, settings }: Requirement,
  abortSignal: AbortSignal,
): Promise<void> {
  const options = { ...toBrokerSettings(settings), abortSignal }
  if (kind === 'queue') return void (await admin.createQueue(name, options))
  if (kind === 'topic') return void (await admin.createTopic(name, options))
  // The first rule goes in the same request, or the subscription would take every message until its rules follow.
  const [defaultRuleOptions, ...rest] = toBrokerRules(settings.rules ?? [])
  await admin.createSubscription(name, subscription, { ...options, defaultRuleOptions })
  for (const rule of rest)
    await admin.createRule(name, subscription, rule.name, rule.filter, rule.action, { abortSignal })
}

/** An update replaces every property, so it starts from what the broker has now. */
async function update(
  admin: Admin,
  { kind, address: { name, subscription = '' }, settings }: Requirement,
  abortSignal: AbortSignal,
): Promise<void> {
  const wanted = toBrokerSettings(settings)
  const options = { abortSignal }
  if (kind === 'queue') await admin.updateQueue(Object.assign(await admin.getQueue(name, options), wanted), options)
  else if (kind === 'topic')
    await admin.updateTopic(Object.assign(await admin.getTopic(name, options), wanted), options)
  else
    await admin.updateSubscription(
      Object.assign(await admin.getSubscription(name, subscription, options), wanted),
      options,
    )
}

export async function applyChanges(
  admin: Admin,
  requirement: Requirement,
  changes: readonly TopologyChange[],
  abortSignal: AbortSignal,
): Promise<void> {
  const { name: topic, subscription = '' } = requirement.address
  const rules = toBrokerRules(requirement.settings.rules ?? [])
  if (changes.some(({ action }) => action === 'create')) await create(admin, requirement, abortSignal)
  if (changes.some(({ action }) => action === 'update')) await update(admin, requirement, abortSignal)
  for (const { action, rule: name = '' } of changes) {
    const rule = rules.find((candidate) => candidate.name === name)
    if (action === 'create-rule' && rule)
      await admin.createRule(topic, subscription, name, rule.filter, rule.action, { abortSignal })
    if (action === 'update-rule' && rule) {
      const current = await admin.getRule(topic, subscription, name, { abortSignal })
      await admin.updateRule(topic, subscription, Object.assign(current, rule), { abortSignal })
    }
    if (action === 'delete-rule') await admin.deleteRule(topic, subscription, name, { abortSignal })
  }
}
