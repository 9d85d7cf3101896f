import type { CliContext } from '@keelson/core/cli'
import { Option, type Command } from 'commander'
import { adminError } from '../errors.js'
import type { ConnectionOptions } from '../keycloak/connection.js'

export function withServerOptions(command: Command, { env }: CliContext): Command {
  const url = new Option('--url <url>', "Keycloak's base URL (or KEYCLOAK_URL)")
  return command.addOption(
    (env.KEYCLOAK_URL ? url.default(env.KEYCLOAK_URL, 'KEYCLOAK_URL') : url).makeOptionMandatory(),
  )
}

/** Credentials come only from the environment, since other users of the machine can read a command line. */
export function serverAccess(url: string, { env }: CliContext): ConnectionOptions {
  const { KEYCLOAK_ADMIN_USER: username, KEYCLOAK_ADMIN_PASSWORD: password } = env
  const { KEYCLOAK_ADMIN_CLIENT_ID: clientId, KEYCLOAK_ADMIN_CLIENT_SECRET: clientSecret } = env
  const realm = env.KEYCLOAK_ADMIN_REALM || undefined
  if (clientId && clientSecret) return { url, credentials: { clientId, clientSecret, realm } }
  if (username && password) return { url, credentials: { username, password, realm } }
  throw adminError(
    'NO_CREDENTIALS',
    'Set KEYCLOAK_ADMIN_USER and KEYCLOAK_ADMIN_PASSWORD, or KEYCLOAK_ADMIN_CLIENT_ID and KEYCLOAK_ADMIN_CLIENT_SECRET',
  )
}
