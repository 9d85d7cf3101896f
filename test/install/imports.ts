import { readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { dirname, join } from 'node:path'
import ts from 'typescript'
import { packageNameOf } from '../../scripts/workspaces.js'

/** The third-party modules that built files import, at once or lazily, directly or through the chunks beside them. */
export function importedSpecifiers(files: string[]): string[] {
  const reached = new Set(files)
  const names = new Set<string>()
  for (const file of reached) {
    const { importedFiles } = ts.preProcessFile(readFileSync(file, 'utf8'))
    for (const { fileName: specifier } of importedFiles) {
      if (specifier.startsWith('.')) {
        reached.add(join(dirname(file), file.endsWith('.d.ts') ? specifier.replace(/\.js$/, '.d.ts') : specifier))
      } else if (!isBuiltin(specifier)) {
        names.add(specifier)
      }
    }
  }
  return [...names]
}

export const importedPackages = (files: string[]): string[] => [
  ...new Set(importedSpecifiers(files).map(packageNameOf)),
]
