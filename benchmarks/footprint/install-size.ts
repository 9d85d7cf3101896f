import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'

interface Manifest {
  files?: string[]
  dependencies?: Record<string, string>
  optionalDependencies?: Record<string, string>
  peerDependencies?: Record<string, string>
  peerDependenciesMeta?: Record<string, { optional?: boolean }>
}

function locate(name: string, from: string): string | undefined {
  const folder = join(from, 'node_modules', name)
  if (existsSync(folder)) return realpathSync(folder)
  return dirname(from) === from ? undefined : locate(name, dirname(from))
}

function bytesOf(path: string): number {
  const stats = statSync(path)
  if (!stats.isDirectory()) return stats.size
  return readdirSync(path).reduce((sum, name) => (name === 'node_modules' ? sum : sum + bytesOf(join(path, name))), 0)
}

/** What npm installs along with a package: all but its optional peers. */
function neededBy({ dependencies, optionalDependencies, peerDependencies, peerDependenciesMeta }: Manifest): string[] {
  const peers = Object.keys(peerDependencies ?? {}).filter((name) => !peerDependenciesMeta?.[name]?.optional)
  return [...Object.keys({ ...dependencies, ...optionalDependencies }), ...peers]
}

/** The number and the size of the packages that an install of `name` brings, at the versions of this checkout. */
export function measureInstall(name: string): { packages: number; bytes: number } {
  const reached = new Set([locate(name, import.meta.dirname) ?? name])
  let bytes = 0
  for (const folder of reached) {
    const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest
    // A workspace also holds sources and tests, which are not published.
    const shipped = folder.includes('node_modules') ? ['.'] : ['package.json', 'README.md', ...(manifest.files ?? [])]
    for (const path of shipped) bytes += bytesOf(join(folder, path))
    for (const needed of neededBy(manifest)) {
      const found = locate(needed, folder)
      if (found) reached.add(found)
    }
  }
  return { packages: reached.size, bytes }
}
