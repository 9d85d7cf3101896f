import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { DocumentError, loadDocument, type Fault, type LocatedDocument } from '@keelson/config'
import type { Packages } from '../project/packages.js'
import { seedSchema, type Seed } from './schema.js'

const usualNames = ['keelson-dev.yaml', 'keelson-dev.yml', 'keelson-dev.json']

function findFaults(document: LocatedDocument, seed: Seed, packages: Packages): Fault[] {
  const repeats = (list: string, field: string, names: string[]): Fault[] =>
    names.flatMap((name, index) =>
      names.indexOf(name) < index ? document.fault([list, index, field], `${list}: "${name}" is listed twice`) : [],
    )
  const needs = (key: string, isUsed: boolean, name: string): Fault[] =>
    isUsed && !packages.has(name) ? [document.fault([key], `${key}: needs ${name}, which is not installed`)] : []
  const usernames = seed.users.map(({ username }) => username)
  const paths = seed.secrets.map(({ path }) => path)
  const settings = seed.typedSecrets.map(({ setting }) => setting.toLowerCase())
  return [
    ...repeats('users', 'username', usernames),
    ...repeats('secrets', 'path', paths),
    ...repeats('typedSecrets', 'setting', settings),
    ...needs('users', usernames.length > 0, '@keelson/auth-keycloak'),
    ...needs('realm', seed.realm !== undefined, '@keelson/keycloak-admin'),
    ...needs('secrets', paths.length > 0, '@keelson/secrets-vault'),
    ...needs('typedSecrets', settings.length > 0, '@keelson/secrets-vault'),
  ]
}

/** The seed file, or the defaults if there is none. Its paths come back absolute. Throws a `DocumentError`. */
export async function readSeed(directory: string, given: string | undefined, packages: Packages): Promise<Seed> {
  const found = usualNames.map((name) => join(directory, name)).filter((file) => existsSync(file))
  const [file, another] = given === undefined ? found : [resolve(directory, given)]
  if (file === undefined) return seedSchema.parse({ version: 1, settings: { directory } })

  const document = await loadDocument(file)
  if (another) throw new DocumentError([document.fault([], `${another} is a seed file too. Keep one of them`)])
  const seed = document.bind(seedSchema)
  const faults = findFaults(document, seed, packages)
  if (faults.length > 0) throw new DocumentError(faults)
  const beside = (path?: string): string | undefined => path && resolve(dirname(file), path)
  const settings = { ...seed.settings, directory: beside(seed.settings.directory) ?? directory }
  return { ...seed, realm: beside(seed.realm), settings }
}
