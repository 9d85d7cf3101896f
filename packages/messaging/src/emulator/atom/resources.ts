import type { Entity } from '../broker/entity.js'
import type { Namespace } from '../broker/namespace.js'
import { defaultRule, type RuleDefinition } from '../broker/rule-set.js'
import type { EntityKind, Settings } from '../broker/settings.js'
import type { Subscription, Topic } from '../broker/topic.js'
import { Refusal } from '../refusal.js'
import { readSettings, writeEntity } from './entity-xml.js'
import { readRule, writeRule } from './rule-xml.js'
import { asElement, description, leaf, type XmlElement } from './xml.js'

export interface Entry {
  path: string
  write(host: string): string
}

/** What each method does at one path. `content` is the `<content>` of the request's entry. */
export interface Resource {
  get(): Entry | Entry[]
  create?(content: XmlElement): Entry
  update?(content: XmlElement): Entry
  delete?(): void
}

const entityEntry = (entity: Entity): Entry => ({ path: entity.path, write: (host) => writeEntity(entity, host) })

const ruleEntry = ({ path }: Subscription, rule: RuleDefinition): Entry => ({
  path: `${path}/Rules/${rule.name}`,
  write: () => writeRule(rule),
})

function described(content: XmlElement, kind: EntityKind | 'Rule'): XmlElement {
  const node = content[`${kind}Description`]
  if (node === undefined) throw new Refusal('invalid', `The request needs an entry with a ${kind}Description.`)
  return asElement(node)
}

function checkedSettings(
  namespace: Namespace,
  kind: EntityKind,
  path: string,
  content: XmlElement,
  current?: Entity,
): Settings {
  const given = readSettings(kind, described(content, kind), namespace.maxMessageBytes, current)
  const settings = namespace.fitToTier(kind, given)
  namespace.checkSettings(path, settings)
  return settings
}

function updateEntity(namespace: Namespace, entity: Entity, content: XmlElement): Entry {
  entity.update(checkedSettings(namespace, entity.kind, entity.path, content, entity))
  return entityEntry(entity)
}

function entityResource(namespace: Namespace, name: string): Resource {
  return {
    get: () => entityEntry(namespace.get(name)),
    create(content) {
      const kind = 'TopicDescription' in content ? 'Topic' : 'Queue'
      return entityEntry(namespace.create(kind, name, checkedSettings(namespace, kind, name, content)))
    },
    update: (content) => updateEntity(namespace, namespace.get(name), content),
    delete: () => namespace.delete(name),
  }
}

function subscriptionResource(namespace: Namespace, topic: Topic, name: string): Resource {
  return {
    get: () => entityEntry(topic.subscription(name)),
    create(content) {
      const settings = checkedSettings(namespace, 'Subscription', `${topic.path}/Subscriptions/${name}`, content)
      const rule = described(content, 'Subscription').DefaultRuleDescription
      return entityEntry(topic.subscribe(name, settings, [rule ? readRule(asElement(rule)) : defaultRule]))
    },
    update: (content) => updateEntity(namespace, topic.subscription(name), content),
    delete: () => topic.unsubscribe(name),
  }
}

function ruleResource(subscription: Subscription, name: string): Resource {
  const { rules } = subscription
  const get = (): Entry => ruleEntry(subscription, rules.get(name))
  const put = (method: 'add' | 'replace') => (content: XmlElement) => {
    rules[method](readRule(described(content, 'Rule'), name))
    return get()
  }
  return { get, create: put('add'), update: put('replace'), delete: () => rules.delete(name) }
}

function namespaceEntry({ createdAt, tier = 'Standard' }: Namespace): Entry {
  const times = [leaf('CreatedTime', createdAt), leaf('ModifiedTime', createdAt)]
  const names = [
    leaf('MessagingSKU', tier),
    leaf('MessagingUnits', tier === 'Premium' ? 1 : undefined),
    leaf('Name', 'sbemulatorns'),
    leaf('NamespaceType', 'Messaging'),
  ]
  return { path: '$namespaceinfo', write: () => description('NamespaceInfo', ...times, ...names) }
}

function entityList(entities: Iterable<Entity>): Resource {
  const byPath = (a: Entity, b: Entity): number => (a.path.toLowerCase() < b.path.toLowerCase() ? -1 : 1)
  return { get: () => [...entities].sort(byPath).map(entityEntry) }
}

/** `path` has no slash at either end. */
export function findResource(namespace: Namespace, path: string): Resource {
  const lower = path.toLowerCase()
  if (lower === '$namespaceinfo') return { get: () => namespaceEntry(namespace) }
  if (lower === '$resources/queues') return entityList(namespace.list('Queue'))
  if (lower === '$resources/topics') return entityList(namespace.list('Topic'))
  const [, topicName, name, rules, rule] = /^(.+?)\/subscriptions(?:\/([^/]+)(\/rules(?:\/(.+))?)?)?$/i.exec(path) ?? []
  if (!topicName) return entityResource(namespace, path)
  const topic = namespace.topic(topicName)
  if (!name) return entityList(topic.subscriptions.values())
  if (!rules) return subscriptionResource(namespace, topic, name)
  const subscription = topic.subscription(name)
  if (rule) return ruleResource(subscription, rule)
  return { get: () => subscription.rules.list().map((each) => ruleEntry(subscription, each)) }
}
