import { checkCache } from './check-cache.js'
import { checkKubernetes } from './check-kubernetes.js'
import { checkOwnOptions } from './check-own-options.js'
import { checkProxy } from './check-proxy.js'
import { onKubernetes } from './derived.js'
import { needsVersion, refuse, warn, type Finding } from './findings.js'
import type { Deployment } from './schema.js'
import { minorOf, newestKnownMinor } from './versions.js'

function* checkSharedState(deployment: Deployment): Iterable<Finding> {
  const { replicas, proxy, cache, database } = deployment
  const balanced = proxy.layout === 'balanced' ? proxy.servers.length : 1
  const nodes = Math.max(replicas, balanced)
  const path = replicas > 1 ? 'replicas' : 'proxy.servers'
  if (nodes > 1 && cache.mode === 'local') {
    yield refuse(
      path,
      `${nodes} nodes cannot share a local cache: each would have its own sign-ins. Set cache.mode to distributed`,
    )
  }
  if (database?.tls) yield* needsVersion(deployment, 'databaseTls', 'database.tls')
  if (database) return
  if (nodes > 1) yield refuse(path, `${nodes} nodes cannot share the embedded database. Add a database`)
  else if (cache.remote ?? cache.stateless) yield refuse('database', 'is required with cache.remote or cache.stateless')
  else
    yield warn(
      'database',
      'is not set. The embedded database is only fit for trials, and a new pod starts with an empty one',
    )
}

function* checkFencing({ fencing, cache }: Deployment): Iterable<Finding> {
  if (!fencing) return
  if (!cache.remote) yield refuse('fencing', 'needs cache.remote: it watches and fences an external Infinispan')
  if (fencing.site === fencing.remoteSite) yield refuse('fencing.remoteSite', 'must be another site than fencing.site')
}

/** Everything that would not work, and everything that is deprecated or risky. */
export function* checkDeployment(deployment: Deployment): Iterable<Finding> {
  if (minorOf(deployment) > newestKnownMinor) {
    yield warn('version', `is newer than this tool knows, and is rendered as 26.${newestKnownMinor}`)
  }
  yield* checkSharedState(deployment)
  yield* checkCache(deployment)
  yield* checkProxy(deployment)
  if (onKubernetes(deployment)) yield* checkKubernetes(deployment)
  yield* checkFencing(deployment)
  yield* checkOwnOptions(deployment)
}
