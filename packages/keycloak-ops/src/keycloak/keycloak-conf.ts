import type { Deployment } from '../definition/schema.js'
import { textFile } from '../file-formats.js'
import { secretOptions, variableOf } from './inputs.js'
import { keycloakOptions } from './options.js'

export function keycloakConf(deployment: Deployment, place: { inPod: boolean }): string {
  return textFile([
    `# For Keycloak ${deployment.version}. Secrets come from the environment:`,
    secretOptions(deployment).map(({ option }) => `#   ${variableOf(option)}`),
    '',
    [...keycloakOptions(deployment, place)].map(([name, value]) => `${name}=${value}`),
  ])
}
