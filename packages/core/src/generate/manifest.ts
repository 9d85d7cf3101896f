import { createHash } from 'node:crypto'

/** Each generator has its own, so that several can share a folder. */
export const manifestName = (generator: string): string => `.${generator}.manifest`

/** Git may check text out with other line ends, which is no change. */
export function digestOf(content: string): string {
  return createHash('sha256').update(content.replaceAll('\r\n', '\n')).digest('hex').slice(0, 16)
}

/** Whether a path stays inside the output folder on every platform. */
export function isInside(path: string): boolean {
  return !/[\\:\p{Cc}]/u.test(path) && path.split('/').every((segment) => !['', '.', '..'].includes(segment))
}

/** A stored format: a digest and a path on each line. */
export function formatManifest(generator: string, files: ReadonlyMap<string, string>): string {
  const lines = [...files.keys()].sort().map((path) => `${digestOf(files.get(path) ?? '')} ${path}\n`)
  return `# The files that ${generator} wrote here. Commit this with them.\n${lines.join('')}`
}

/** The digests of each path. Other lines are skipped, so a manifest with a merge conflict still gives both sides. */
export function parseManifest(text: string): Map<string, string[]> {
  const digests = new Map<string, string[]>()
  for (const [, digest = '', path = ''] of text.matchAll(/^([\da-f]{16}) (.+)$/gm)) {
    if (isInside(path)) digests.set(path, [...(digests.get(path) ?? []), digest])
  }
  return digests
}
