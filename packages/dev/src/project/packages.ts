import { createRequire } from 'node:module'
import { join, sep } from 'node:path'
import { pathToFileURL } from 'node:url'
import { codeOf } from '@keelson/core'

interface Peers {
  '@keelson/auth-keycloak/authorization': typeof import('@keelson/auth-keycloak/authorization')
  '@keelson/auth-keycloak/testing': typeof import('@keelson/auth-keycloak/testing')
  '@keelson/keycloak-admin': typeof import('@keelson/keycloak-admin')
  '@keelson/messaging/emulator': typeof import('@keelson/messaging/emulator')
  '@keelson/secrets-vault': typeof import('@keelson/secrets-vault')
}

/** The packages as the user's project finds them, so that a stand-in has the version of the client that calls it. */
export class Packages {
  readonly #require: NodeJS.Require

  constructor(directory: string) {
    this.#require = createRequire(join(directory, 'package.json'))
  }

  find(specifier: string): string | undefined {
    try {
      return this.#require.resolve(specifier)
    } catch (error) {
      if (codeOf(error) === 'MODULE_NOT_FOUND') return undefined
      throw error
    }
  }

  has(name: string): boolean {
    return this.find(name) !== undefined
  }

  async load<Name extends keyof Peers>(specifier: Name): Promise<Peers[Name]> {
    const file = this.#require.resolve(specifier)
    // Jest resolves to the CommonJS build, and has no import().
    if (file.includes(`${sep}dist${sep}cjs${sep}`)) return this.#require(file) as Peers[Name]
    return (await import(pathToFileURL(file).href)) as Peers[Name]
  }
}
