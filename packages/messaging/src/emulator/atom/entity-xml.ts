import { formatIsoDuration } from '../../model/iso-duration.js'
import type { Entity } from '../broker/entity.js'
import { durationSettings, forwardSettings, parseSettings, settingNames } from '../broker/settings.js'
import type { EntityKind, SettingName, Settings } from '../broker/settings.js'
import { Topic } from '../broker/topic.js'
import { Refusal } from '../refusal.js'
import { asElement, description, element, leaf, textOf, type XmlElement } from './xml.js'

export function readSettings(kind: EntityKind, node: XmlElement): Settings {
  if (asElement(node.AuthorizationRules).AuthorizationRule) {
    throw new Refusal('unsupported', 'The emulator does not support authorization rules. It accepts any key.')
  }
  return parseSettings(
    kind,
    Object.fromEntries(settingNames(kind).map((name) => [name, textOf(node[name]) || undefined])),
  )
}

function writeSetting(entity: Entity, name: SettingName, host: string): string {
  const value = entity.settings[name]
  if (name === 'MaxMessageSizeInKilobytes') return leaf(name, value ?? Math.ceil(entity.maxMessageBytes / 1024))
  if (durationSettings.includes(name)) return leaf(name, formatIsoDuration(Number(value)))
  return leaf(name, value && forwardSettings.some((forward) => forward === name) ? `sb://${host}/${value}` : value)
}

export function writeEntity(entity: Entity, host: string): string {
  const { active, scheduled, deadLetter, transferDeadLetter } = entity.counts()
  return description(
    `${entity.kind}Description`,
    ...settingNames(entity.kind).map((name) => writeSetting(entity, name, host)),
    leaf('SizeInBytes', entity.bytes),
    entity instanceof Topic
      ? leaf('SubscriptionCount', entity.subscriptions.size)
      : leaf('MessageCount', active + scheduled + deadLetter + transferDeadLetter),
    leaf('CreatedAt', entity.createdAt),
    leaf('UpdatedAt', entity.updatedAt),
    leaf('AccessedAt', new Date(entity.accessedAt)),
    element(
      'CountDetails',
      { 'xmlns:d2p1': 'http://schemas.microsoft.com/netservices/2011/06/servicebus' },
      leaf('d2p1:ActiveMessageCount', active),
      leaf('d2p1:DeadLetterMessageCount', deadLetter),
      leaf('d2p1:ScheduledMessageCount', scheduled),
      leaf('d2p1:TransferMessageCount', 0),
      leaf('d2p1:TransferDeadLetterMessageCount', transferDeadLetter),
    ),
    leaf('EntityAvailabilityStatus', 'Available'),
  )
}
