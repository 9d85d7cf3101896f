import { checkOptions, type CallOptions, type Component, type Health, type Plugin } from '@keelson/core'
import * as z from 'zod'
import { defineRealm } from '../definition/define-realm.js'
import { loadRealm } from '../definition/load-realm.js'
import type { RealmDefinitionInput } from '../definition/schema.js'
import type { Environment } from '../definition/variables.js'
import { adminError } from '../errors.js'
import type { RealmPlan } from './changes.js'
import { applyRealm, provisionShape, type ProvisionOptions } from './provision.js'

/** A realm definition or the path of its file, and the variables that it may refer to. */
export interface RealmSource {
  /** A definition, or the path or URL of its file. */
  definition: RealmDefinitionInput | string | URL
  /** For the `${NAME}` in a file. Default: `process.env`. */
  env?: Environment
}

/** A realm definition, and how to apply it. */
export interface ProvisionerOptions extends RealmSource, Omit<ProvisionOptions, keyof CallOptions> {}

export interface Provisioner extends Component {
  /** Applies the realm. */
  start(options?: CallOptions): Promise<void>
  checkHealth(): Promise<Health>
  /** What `start` changed. */
  readonly applied: RealmPlan | undefined
}

/** A component that applies a realm when it starts. Closing it stops a run, which the next one finishes. */
export function createProvisioner({ definition, env, ...options }: ProvisionerOptions): Provisioner {
  checkOptions('createProvisioner', z.object(provisionShape), options)
  const source = typeof definition === 'string' || definition instanceof URL ? definition : defineRealm(definition)
  const closing = new AbortController()
  let applied: RealmPlan | undefined
  return {
    get applied() {
      return applied
    },
    async start(call = {}) {
      const signal = call.signal ? AbortSignal.any([call.signal, closing.signal]) : closing.signal
      const realm =
        typeof source === 'string' || source instanceof URL ? await loadRealm(source, { env, signal }) : source
      applied = await applyRealm(realm, { ...options, timeoutMs: call.timeoutMs, signal })
    },
    checkHealth: () =>
      Promise.resolve(applied ? { status: 'up' } : { status: 'down', detail: 'The realm is not applied yet' }),
    close: () => Promise.resolve(closing.abort()),
  }
}

/** Makes a {@link Provisioner} from the settings section that `use` names: `url`, `credentials` and the other options. */
export function provisioningPlugin(source: RealmSource): Plugin<Provisioner> {
  return ({ name, config, logger }) => {
    const settings = config.section(name, z.object(provisionShape))
    if (settings.developmentUser && config.environment.toLowerCase() === 'production') {
      throw adminError('MISCONFIGURED', `${name}:developmentUser is set, but the environment is production`)
    }
    return createProvisioner({ ...source, ...settings, logger })
  }
}
