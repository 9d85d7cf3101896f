import type { Deployment } from '../definition/schema.js'
import { textFile } from '../file-formats.js'
import { secretOptions, variableOf } from './inputs.js'
import { keycloakOptions } from './options.js'

/** As a Java properties file writes them: a backslash, a space at the start, and what is not ASCII. */
const escape = (value: string): string =>
  value
    .replaceAll('\\', '\\\\')
    .replace(/^ |[^ -~]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)

export function keycloakConf(deployment: Deployment, place: { inPod: boolean }): string {
  return textFile([
    `# For Keycloak ${deployment.version}. Secrets come from the environment:`,
    secretOptions(deployment).map(({ option }) => `#   ${variableOf(option)}`),
    '',
    [...keycloakOptions(deployment, place)].map(([name, value]) => `${name}=${escape(value)}`),
  ])
}
