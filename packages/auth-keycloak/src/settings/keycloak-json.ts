import { readFileSync } from 'node:fs'
import { messageOf } from '@keelson/core'
import { authError } from '../errors.js'
import { isObject } from '../tokens/user.js'

/** The options that a `keycloak.json` holds. */
export interface KeycloakJsonOptions {
  url: string
  realms: [string]
  clientId: string
  clientSecret?: string
}

function decode(bytes: Buffer): string {
  const encoding =
    bytes[0] === 0xff || bytes[1] === 0 ? 'utf-16le' : bytes[0] === 0xfe || bytes[0] === 0 ? 'utf-16be' : 'utf-8'
  return new TextDecoder(encoding, { fatal: true }).decode(bytes)
}

function readJson(file: string | URL): unknown {
  let text
  try {
    text = decode(readFileSync(file))
  } catch (error) {
    throw authError('MISCONFIGURED', `Could not read ${String(file)}: ${messageOf(error)}`)
  }
  try {
    return JSON.parse(text)
  } catch (error) {
    // The parser's own message quotes the text, which may hold the secret.
    const position = /position (\d+)/.exec(messageOf(error))?.[1]
    const line = position === undefined ? '' : ` at line ${text.slice(0, Number(position)).split('\n').length}`
    throw authError(
      'MISCONFIGURED',
      `${String(file)} is not valid JSON${line}. It may have no comments or trailing commas`,
    )
  }
}

/**
 * Gives the options for `createKeycloakAuth` from the `keycloak.json` that Keycloak's console exports, or from the object
 * that keycloak-connect was given. A value may hold `${env.NAME}` or `${env.NAME:fallback}`. The audience is checked
 * whatever `verify-token-audience` says, and the keys are always fetched. Throws `AUTH_MISCONFIGURED`.
 */
export function fromKeycloakJson(source: string | URL | object = 'keycloak.json'): KeycloakJsonOptions {
  const isFile = typeof source === 'string' || source instanceof URL
  const label = isFile ? String(source) : 'The Keycloak configuration'
  const json = isFile ? readJson(source) : source
  const fields = isObject(json) ? json : {}

  function read(key: string, value: unknown): string | undefined {
    if (value === undefined) return undefined
    if (typeof value !== 'string') throw authError('MISCONFIGURED', `${label}: "${key}" must be text`)
    return value.replace(/\$\{env\.([^:}]+)(?::([^}]*))?\}/g, (_all, name: string, fallback?: string) => {
      const found = process.env[name] || fallback
      if (found !== undefined) return found
      throw authError('MISCONFIGURED', `${label}: "${key}" needs the environment variable ${name}, which is not set`)
    })
  }

  function demand(key: string, ...aliases: string[]): string {
    const value = read(key, [key, ...aliases].map((name) => fields[name]).find(Boolean))
    if (value) return value
    throw authError('MISCONFIGURED', `${label} has no "${key}"`)
  }

  const secret = (isObject(fields.credentials) ? fields.credentials.secret : undefined) ?? fields.secret
  const clientSecret = read('credentials.secret', secret)
  return {
    url: demand('auth-server-url', 'server-url', 'serverUrl', 'authServerUrl'),
    realms: [demand('realm')],
    clientId: demand('resource', 'client-id', 'clientId'),
    ...(clientSecret && { clientSecret }),
  }
}
