import { createRequire } from 'node:module'
import { join } from 'node:path'
import { ensureInstalled } from '../servers/cache.js'
import { run } from '../servers/commands.js'

const pinned = 'keycloak-connect@26.1.1'

/**
 * A `require` that finds keycloak-connect. It is no dependency of the workspace, because it brings chromedriver, whose
 * install script downloads a program.
 */
export async function installKeycloakConnect(): Promise<NodeJS.Require> {
  const folder = await ensureInstalled(pinned, async (target) => {
    await run('npm', ['install', '--prefix', target, '--omit=optional', '--ignore-scripts', '--no-audit', pinned])
  })
  return createRequire(join(folder, 'package.json'))
}
