/** Nodes that differ in one of these cannot run side by side. */
const sharedOptions = [
  'db',
  'db-url-host',
  'db-url-port',
  'db-url-database',
  'cache',
  'cache-stack',
  'cache-embedded-mtls-enabled',
  'cache-remote-host',
  'cache-remote-port',
]
const sharedFeatures = ['multi-site', 'stateless', 'persistent-user-sessions']

function read(conf: string): { version: number[]; settings: Map<string, string | boolean | undefined> } {
  const valueOf = (name: string): string | undefined => new RegExp(`^${name}=(.*?)\\r?$`, 'm').exec(conf)?.[1]
  const features = [valueOf('features'), valueOf('features-disabled')].join().split(',')
  return {
    version: /^# For Keycloak (\d+\.\d+\.\d+)/m.exec(conf)?.[1]?.split('.').map(Number) ?? [],
    settings: new Map<string, string | boolean | undefined>([
      ...sharedOptions.map((name) => [name, valueOf(name)] as const),
      ...sharedFeatures.map((name) => [`the feature ${name}`, features.includes(name)] as const),
    ]),
  }
}

/** What to do first, if going from one rendered `keycloak.conf` to the next cannot be a rolling update. */
export function upgradeNotice(earlierConf: string, conf: string): string | undefined {
  const [from, to] = [read(earlierConf), read(conf)]
  if (from.version.length === 0) return undefined
  const versions = `Keycloak ${from.version.join('.')} to ${to.version.join('.')}`
  const step = (to.version[1] ?? 0) - (from.version[1] ?? 0)
  if (step < 0)
    return `${versions} is a downgrade, which a migrated database does not allow. Stop every node, and restore a backup from before the upgrade`
  const changed = [...to.settings].filter(([name, value]) => from.settings.get(name) !== value).map(([name]) => name)
  if (step === 0 && changed.length === 0) return undefined
  return (
    `${step > 0 ? versions : `Changing ${changed.join(', ')}`} cannot be a rolling update, since old and new nodes must not run together. ` +
    '1. Stop every node at every site (scale to 0). 2. Back up the database. 3. Apply these files. See "Upgrade Keycloak" in the README'
  )
}
