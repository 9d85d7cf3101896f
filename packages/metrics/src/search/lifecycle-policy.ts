import { checkOptions } from '@keelson/core'
import { priorityOf, templateOptions, type TemplateOptions } from './templates.js'

/** Install it with `PUT /PATH`, before the templates. */
export interface LifecyclePolicy {
  name: string
  path: string
  body: object
}

/** The policy for `retention` and `rollover`, or undefined when neither is given. On OpenSearch it needs Index Management. */
export function buildLifecyclePolicy(options: TemplateOptions): LifecyclePolicy | undefined {
  const {
    engine,
    indexPrefix: name,
    retention,
    rollover,
  } = checkOptions('buildLifecyclePolicy', templateOptions, options)
  if (!retention && !rollover) return undefined
  const { maxAge = '1d', maxShardSize = '50gb' } = rollover ?? {}
  if (engine === 'elasticsearch') {
    const hot = { actions: { rollover: { max_age: maxAge, max_primary_shard_size: maxShardSize } } }
    const phases = { hot, ...(retention && { delete: { min_age: retention, actions: { delete: {} } } }) }
    return { name, path: `_ilm/policy/${name}`, body: { policy: { phases } } }
  }
  const hot = {
    name: 'hot',
    actions: [{ rollover: { min_index_age: maxAge, min_primary_shard_size: maxShardSize } }],
    transitions: retention ? [{ state_name: 'delete', conditions: { min_rollover_age: retention } }] : [],
  }
  const policy = {
    description: `Rollover and retention of ${name}-*`,
    default_state: 'hot',
    states: retention ? [hot, { name: 'delete', actions: [{ delete: {} }], transitions: [] }] : [hot],
    ism_template: [{ index_patterns: [`${name}-*`], priority: priorityOf(name) }],
  }
  return { name, path: `_plugins/_ism/policies/${name}`, body: { policy } }
}
