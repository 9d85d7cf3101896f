import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { listEntryPoints, listWorkspaces, root } from '../../scripts/workspaces.js'

export const rootManifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))

export const packages = listWorkspaces('packages').map((workspace) => ({
  name: workspace.manifest.name as string,
  folder: workspace.name,
  directory: workspace.directory,
  manifest: workspace.manifest,
  entryPoints: listEntryPoints(workspace),
}))

export type Package = (typeof packages)[number]

export const isSibling = (name: string) => packages.some((each) => each.name === name)

/** The siblings that a package depends on, directly or not. */
export function siblingsOf({ manifest }: Package): Package[] {
  const direct = packages.filter(({ name }) => name in (manifest.dependencies ?? {}))
  return [...new Set([...direct, ...direct.flatMap(siblingsOf)])]
}

/** The third-party optional peers of these packages, as arguments for `npm install`. */
export function peersOf(selection: Package[]): string[] {
  const peers = selection.flatMap(({ manifest }) => Object.entries<string>(manifest.peerDependencies ?? {}))
  return [...new Set(peers.filter(([name]) => !isSibling(name)).map(([name, range]) => `${name}@${range}`))]
}
