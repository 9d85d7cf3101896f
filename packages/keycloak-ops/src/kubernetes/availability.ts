import type { Deployment } from '../definition/schema.js'
import { podLabels, resource } from './metadata.js'

/** Preferences, so that a cluster with one zone or few machines still schedules every pod. */
export function spreadConstraints(deployment: Deployment): object[] {
  return ['topology.kubernetes.io/zone', 'kubernetes.io/hostname'].map((topologyKey) => ({
    maxSkew: 1,
    topologyKey,
    whenUnsatisfiable: 'ScheduleAnyway',
    labelSelector: { matchLabels: podLabels(deployment) },
  }))
}

/** A cache entry has two owners, so only one pod may go at a time. */
export function disruptionBudget(deployment: Deployment): object {
  return {
    ...resource(deployment, 'policy/v1', 'PodDisruptionBudget'),
    spec: { maxUnavailable: 1, selector: { matchLabels: podLabels(deployment) } },
  }
}
