import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { loadConfig } from '@keelson/config'
import { silentLogger } from '@keelson/core'
import { startStandIns } from '@keelson/dev'
import { startHost } from '@keelson/host'
import { expect, onTestFinished } from 'vitest'

const modules = fileURLToPath(new URL('../../../../node_modules', import.meta.url))
const bin = fileURLToPath(new URL('../../bin/keelson-dev.js', import.meta.url))

export const withDatabase = ['outbox', '@electric-sql/pglite', '@electric-sql/pglite-socket']

/** A command that prints its variables, and then lives until its input ends. */
const printing = ['node', '-e', 'console.log(JSON.stringify(process.env)); process.stdin.resume()']

/** A project outside the checkout that has only these packages. */
export function createProject(packages: string[], files = {}) {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'keelson-project #')))
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }))
  const path = (file) => join(directory, file)
  const write = (file, content) => {
    mkdirSync(dirname(path(file)), { recursive: true })
    writeFileSync(path(file), typeof content === 'string' ? content : JSON.stringify(content))
  }
  for (const name of packages.map((each) => (each.startsWith('@') ? each : `@keelson/${each}`))) {
    mkdirSync(dirname(path(`node_modules/${name}`)), { recursive: true })
    symlinkSync(join(modules, name), path(`node_modules/${name}`))
  }
  for (const [file, content] of Object.entries(files)) write(file, content)

  function start(args, variables = {}) {
    const env = { PATH: process.env.PATH, ...variables }
    const child = spawn(process.execPath, [bin, ...args], { cwd: directory, env })
    const printed = { stdout: '', stderr: '' }
    for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (printed[name] += text))
    const ended = once(child, 'close').then(([code]) => ({ code, ...printed }))
    onTestFinished(async () => void (child.kill('SIGKILL'), await ended))
    const firstLine = async () => {
      await expect.poll(() => printed.stdout.includes('\n') || child.exitCode !== null).toBe(true)
      expect(printed.stdout, printed.stderr).toContain('\n')
      return printed.stdout.split('\n')[0]!
    }
    return { child, printed, ended, firstLine }
  }

  /** Keeps the stand-ins up until `stop`, and gives the variables that the command got. */
  async function hold(flags: string[] = [], variables = {}) {
    const run = start([...flags, '--', ...printing], variables)
    const env = JSON.parse(await run.firstLine())
    return { ...run, env, stop: () => (run.child.stdin.end(), run.ended) }
  }

  return {
    directory,
    path,
    write,
    start,
    hold,
    run: (args, variables = {}) => start(args, variables).ended,
    async standIns(options = {}) {
      const standIns = await startStandIns({ directory, env: { PATH: process.env.PATH }, ...options })
      onTestFinished(() => standIns.close())
      return standIns
    },
    /** A host in this process, with the settings that a program in the project would have. */
    async host(env, setup) {
      const config = await loadConfig({ directory, env, argv: [] })
      const host = await startHost({ config, logger: silentLogger }, setup)
      onTestFinished(() => host.close())
      return host
    },
  }
}
