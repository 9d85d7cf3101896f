import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root, sourceCondition } from '../../scripts/workspaces.js'
import { createComparer } from './compare-types.js'
import { createProgram, type Edit } from './compiler.js'
import { unpack } from './releases.js'

/** Interfaces that a program gets from a factory and passes on, but does not implement. They may gain members. */
const madeByKeelson: string[] = [
  'DeadLetters',
  'MessageBrowser',
  'Storage',
  'SecretStore',
  'TestIssuer',
  'Host',
  'SetupContext',
  'Emulator',
  'Bus',
  'ConfiguredBus',
  'MessageContext',
]

/** Each specifier of a tree's packages, with its source file if it is code. */
function listExports(tree: string): Map<string, string | undefined> {
  const manifests = readdirSync(join(tree, 'packages')).map((name) => join(tree, 'packages', name, 'package.json'))
  return new Map(
    manifests.filter(existsSync).flatMap((file) => {
      const { name, exports } = JSON.parse(readFileSync(file, 'utf8'))
      return Object.entries<Record<string, string>>(exports).map(([subpath, { [sourceCondition]: source }]) => {
        return [name + subpath.slice(1), source && join(file, '..', source)] as const
      })
    }),
  )
}

/** Each entry point, export, member and option of a released commit that is gone, or no longer fits its old use. */
export function compareExports(commit: string, edit?: Edit): string[] {
  const [released, current] = [listExports(unpack(commit, 'own')), listExports(root)]
  const files = [...released.values(), ...current.values()].filter((file) => file !== undefined)
  const program = createProgram(files, {}, edit)
  const compareModules = createComparer(program.getTypeChecker(), madeByKeelson)
  return [...released].flatMap(([specifier, file]) => {
    if (!current.has(specifier)) return [`${specifier} is gone`]
    if (!file) return []
    const faults = compareModules(program.getSourceFile(file)!, program.getSourceFile(current.get(specifier)!)!)
    return faults.map((fault) => `${specifier} ${fault}`)
  })
}
