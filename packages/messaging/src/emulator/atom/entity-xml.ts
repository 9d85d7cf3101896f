import { formatIsoDuration } from '../../model/iso-duration.js'
import type { Entity } from '../broker/entity.js'
import { durationSettings, parseSettings, settingNames } from '../broker/settings.js'
import type { EntityKind, SettingName, Settings } from '../broker/settings.js'
import { Topic } from '../broker/topic.js'
import { Refusal } from '../refusal.js'
import { asElement, description, element, leaf, textOf, type XmlElement } from './xml.js'

const never = new Date('0001-01-01T00:00:00Z')

function readAuthorizationRules(node: unknown): object[] {
  return [asElement(node).AuthorizationRule ?? []]
    .flat()
    .map(asElement)
    .map(({ Rights, ...fields }) => ({
      ...Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, textOf(value) || undefined])),
      Rights: [asElement(Rights).AccessRights ?? []].flat().map(textOf),
    }))
}

function writeAuthorizationRules({ settings }: Entity): string {
  const rules = settings.AuthorizationRules.map((rule) =>
    element(
      'AuthorizationRule',
      { 'i:type': 'SharedAccessAuthorizationRule' },
      leaf('ClaimType', rule.ClaimType),
      leaf('ClaimValue', rule.ClaimValue),
      element('Rights', {}, ...rule.Rights.map((right) => leaf('AccessRights', right))),
      leaf('CreatedTime', rule.CreatedTime),
      leaf('ModifiedTime', rule.ModifiedTime),
      leaf('KeyName', rule.KeyName),
      leaf('PrimaryKey', rule.PrimaryKey),
      leaf('SecondaryKey', rule.SecondaryKey),
    ),
  )
  return element('AuthorizationRules', {}, ...rules)
}

/** An update sends back the sizes that it read, which are not always sizes that could be asked for. */
export function readSettings(
  kind: EntityKind,
  node: XmlElement,
  defaultMessageBytes: number,
  current?: Entity,
): Settings {
  const given: Record<string, unknown> = Object.fromEntries(
    settingNames(kind).map((name) => [name, textOf(node[name]) || undefined]),
  )
  given.AuthorizationRules = readAuthorizationRules(node.AuthorizationRules)
  if (Number(given.MaxSizeInMegabytes) === current?.maxMegabytes)
    given.MaxSizeInMegabytes = current.settings.MaxSizeInMegabytes
  const kilobytes = Number(given.MaxMessageSizeInKilobytes)
  if (kilobytes === Math.ceil((current?.maxMessageBytes ?? defaultMessageBytes) / 1024)) {
    given.MaxMessageSizeInKilobytes = current?.settings.MaxMessageSizeInKilobytes
  } else if (kilobytes < 1024 || kilobytes > 102_400) {
    throw new Refusal('invalid', "The value for 'MaxMessageSizeInKilobytes' must be between 1024 and 102400.")
  }
  return parseSettings(kind, given)
}

function writeSetting(entity: Entity, name: SettingName, host: string): string {
  if (name === 'AuthorizationRules') return writeAuthorizationRules(entity)
  if (name === 'MaxSizeInMegabytes') return leaf(name, entity.maxMegabytes)
  if (name === 'MaxMessageSizeInKilobytes') return leaf(name, Math.ceil(entity.maxMessageBytes / 1024))
  const value = entity.settings[name]
  if (typeof value === 'object')
    return leaf(name, value.address.includes('://') ? value.address : `sb://${host}/${value.path}`)
  return leaf(name, durationSettings.includes(name) ? formatIsoDuration(Number(value)) : value)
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
    leaf('AccessedAt', entity.accessedAt === undefined ? never : new Date(entity.accessedAt)),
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
