import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('..', import.meta.url))

/** The export condition under which a package resolves to its TypeScript source. */
export const sourceCondition = '@keelson/source'

/** Lists the workspaces of one folder, `packages` or `examples`. */
export function listWorkspaces(folder) {
  if (!existsSync(join(root, folder))) return []
  return readdirSync(join(root, folder))
    .map((name) => ({ name, directory: join(root, folder, name) }))
    .filter(({ directory }) => existsSync(join(directory, 'package.json')))
    .map((workspace) => ({
      ...workspace,
      manifest: JSON.parse(readFileSync(join(workspace.directory, 'package.json'), 'utf8')),
    }))
}

/** The exports of a package that are code, each with the `specifier` that imports it and its built files. */
export function listEntryPoints({ manifest }) {
  return Object.entries(manifest.exports)
    .filter(([, target]) => typeof target === 'object')
    .map(([subpath, target]) => ({
      specifier: manifest.name + subpath.slice(1),
      code: target.default,
      types: target.types,
    }))
}

/** The package that a bare specifier names: `@scope/name` of `@scope/name/subpath`. */
export function packageNameOf(specifier) {
  return /^(@[^/]+\/)?[^/]+/.exec(specifier)[0]
}
