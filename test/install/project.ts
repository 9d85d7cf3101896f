import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { inject, onTestFinished } from 'vitest'
import { outsideEnvironment } from '../../scripts/working-tree.js'
import { run } from '../servers/commands.js'
import { rootManifest } from './packages.js'

/** A user's empty project, outside the checkout. It has Node's types, as any TypeScript project on Node does. */
export async function createProject(type: 'module' | 'commonjs' = 'module') {
  const folder = await mkdtemp(join(inject('scratch'), 'project-'))
  const devDependencies = { '@types/node': rootManifest.devDependencies['@types/node'] }
  await writeFile(join(folder, 'package.json'), JSON.stringify({ private: true, type, devDependencies }))
  const options = { cwd: folder, env: outsideEnvironment() }
  const binPath = (name: string) => join(folder, 'node_modules/.bin', name)

  return {
    folder,
    write: (file: string, text: string) => writeFile(join(folder, file), text),
    read: (file: string) => readFile(join(folder, file), 'utf8'),
    run: (command: string, ...args: string[]) => run(command, args, options),
    shell: (script: string) => run('bash', ['-euc', script], options),
    install: (specs: string[]) => run('npm', ['install', '--prefer-offline', '--no-audit', ...specs], options),
    node: (...args: string[]) => run(process.execPath, args, options),
    bin: (name: string, ...args: string[]) => run(binPath(name), args, options),

    /** Starts a bin that serves until the test ends, and gives the JSON that it prints when it is ready. */
    serve(name: string, ...args: string[]): Promise<Record<string, string>> {
      const child = spawn(binPath(name), args, { ...options, stdio: ['ignore', 'pipe', 'inherit'] })
      const ended = once(child, 'exit')
      onTestFinished(async () => void (child.kill('SIGKILL') && (await ended)))
      return Promise.race([
        once(child.stdout, 'data').then(([printed]) => JSON.parse(printed)),
        ended.then(([code]) => Promise.reject(new Error(`${name} ${args.join(' ')} ended with ${code}`))),
      ])
    },
  }
}

export type Project = Awaited<ReturnType<typeof createProject>>
