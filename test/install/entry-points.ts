import { join } from 'node:path'
import { expect } from 'vitest'
import { root } from '../../scripts/workspaces.js'
import type { Project } from './project.js'

/** Loads the specifiers in one process with `import` and in another with `require()`. Both must give the same exports. */
export async function expectToLoad(project: Project, specifiers: string[]) {
  const load = async (type: string, loader: string) => {
    const entries = specifiers.map((specifier) => `['${specifier}', Object.keys(${loader}('${specifier}'))]`)
    const script = `console.log(JSON.stringify(Object.fromEntries([${entries.join()}])))`
    return JSON.parse(await project.node(`--input-type=${type}`, '--eval', script))
  }
  const imported = await load('module', 'await import')
  expect(specifiers.filter((specifier) => imported[specifier].length === 0)).toEqual([])
  expect(await load('commonjs', 'require')).toEqual(imported)
}

const modules = { nodenext: 'nodenext', node16: 'node16', node10: 'commonjs', bundler: 'preserve' }

export type Resolution = keyof typeof modules

/** Compiles a module and a CommonJS file that import the specifiers, with every declaration file checked. */
export async function expectToCompile(
  project: Project,
  specifiers: string[],
  otherFiles: string[] = [],
  moduleResolution: Resolution = 'nodenext',
) {
  const source = specifiers.map((specifier, index) => `export * as entry${index} from '${specifier}'\n`).join('')
  await project.write('entries.mts', source)
  await project.write('entries.cts', source)
  const compilerOptions = {
    module: modules[moduleResolution],
    moduleResolution,
    esModuleInterop: true,
    target: 'ES2022',
    lib: ['ES2022'],
    types: ['node'],
    strict: true,
    skipLibCheck: false,
    skipDefaultLibCheck: true,
    outDir: 'out',
  }
  const files = ['entries.mts', 'entries.cts', ...otherFiles]
  await project.write('tsconfig.json', JSON.stringify({ compilerOptions, files }))
  expect(await project.node(join(root, 'node_modules/typescript/bin/tsc'))).toBe('')
}
