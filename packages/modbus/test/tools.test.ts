import { execFile } from 'node:child_process'
import { appendFile, copyFile, mkdir, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { runCli } from '@keelson/core/cli'
import { loadDevice } from '@keelson/modbus'
import { modbusDrivers as esbuildDrivers } from '@keelson/modbus/esbuild'
import { modbusDrivers as viteDrivers } from '@keelson/modbus/vite'
import { build } from 'esbuild'
import { build as viteBuild } from 'vite'
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest'
import { runCommand } from '../../../test/support/cli.js'
import { createProgram } from '../src/cli/program.js'
import { fixturePath, setUp, shippedPath } from './support/bench.js'

const plc = fixturePath('plc.yaml')
const repository = join(import.meta.dirname, '../../..')
const run = (...argv) => runCommand(createProgram, argv)

/** Starts a command that runs until it is interrupted. */
function start(...argv) {
  const controller = new AbortController()
  let output = ''
  const stream = { write: (text) => (output += text) }
  const done = runCli(createProgram, argv, { stdout: stream, stderr: stream, env: {}, signal: controller.signal })
  const stop = () => (controller.abort(), done)
  onTestFinished(async () => void (await stop()))
  return { output: () => output, stop }
}

// Inside the repository, so that generated code finds the package.
let root, out
beforeEach(async () => {
  await mkdir(join(repository, '.cache'), { recursive: true })
  root = await mkdtemp(join(repository, '.cache/modbus-'))
  out = join(root, 'out')
  return () => rm(root, { recursive: true })
})

describe('generate', () => {
  it('writes classes that compile under strict settings, refuse mistakes and run', async () => {
    expect((await run('generate', dirname(shippedPath('x')), plc, '--out', out)).code).toBe(0)
    await writeFile(
      join(root, 'use.ts'),
      `import { simulateDevice } from '@keelson/modbus/simulator'
      import { PlcBase, PlcDevice, type PlcMode } from './out/plc.js'
      export class Plc extends PlcBase {
        async mistakes(): Promise<PlcMode> {
          // @ts-expect-error no such label
          await this.writeMode('idel')
          // @ts-expect-error two codes share the label
          await this.writeMode('spare')
          // @ts-expect-error read-only
          await this.write('flow', 1)
          // @ts-expect-error a float can be absent
          ;(await this.readFlow()).toFixed()
          // @ts-expect-error a number
          simulateDevice(PlcDevice).set({ target: 'hot' })
          simulateDevice(PlcDevice).onWrite((write) => write.register === 'target' && write.value.toFixed())
          // @ts-expect-error an unknown code is kept
          return this.readMode()
        }
      }`,
    )
    const compilerOptions = { noUnusedLocals: true, stripInternal: true }
    const config = { extends: join(repository, 'tsconfig.json'), compilerOptions, include: ['.'] }
    await writeFile(join(root, 'tsconfig.json'), JSON.stringify(config))
    const tsc = promisify(execFile)(process.execPath, [join(repository, 'node_modules/typescript/bin/tsc'), '-p', root])
    expect((await tsc.catch((error) => error)).stdout).toBe('')

    const { client, state } = await setUp(await loadDevice(plc), { values: { flow: 2.5 } })
    const driver = new (await import(join(root, 'use.ts'))).Plc(client)
    await driver.writeMode("it's */ on")
    expect([await driver.readFlow(), state.get('mode')]).toEqual([2.5, "it's */ on"])
    expect(await readFile(join(out, 'plc.ts'), 'utf8')).toContain(
      'Holding register 40001 (sent as 0), int16. Unit: °C. Scaling: raw × 0.1.',
    )
    expect(await readFile(join(out, 'plc.md'), 'utf8')).toContain('| l/min |  |  | Flow \\*/ \\| in. |')
  })

  it('checks, watches, and keeps the old output through a fault', async () => {
    const args = ['generate', join(root, '*.yaml'), '--out', out]
    await copyFile(plc, join(root, 'a.yaml'))
    expect((await run(...args, '--check')).code).toBe(1)
    const watching = start(...args, '--watch')
    await expect.poll(watching.output).toContain('2 written')
    expect((await run(...args, '--check')).code).toBe(0)
    await appendFile(join(root, 'a.yaml'), '      - { id: clash, address: 40001, type: int16 }\n')
    await expect.poll(watching.output).toMatch(/a\.yaml:\d+:\d+ register "clash": it overlaps "target"/)
    expect(await readdir(out)).toContain('plc.ts')
    await copyFile(shippedPath('alfen-eve'), join(root, 'a.yaml'))
    await expect.poll(() => readdir(out)).toEqual(['.keelson-modbus.manifest', 'alfen-eve.md', 'alfen-eve.ts'])
    expect(await watching.stop()).toBe(0)
  })

  it('runs inside esbuild and Vite', async () => {
    const plugins = [esbuildDrivers({ input: plc, out: 'a' })]
    const { outputFiles } = await build({ absWorkingDir: root, entryPoints: ['a/plc.ts'], write: false, plugins })
    expect(outputFiles[0]?.text).toContain('class PlcBase')
    const options = { ssr: 'b/plc.ts', rollupOptions: { external: ['@keelson/modbus'] } }
    await viteBuild({ root, logLevel: 'silent', plugins: [viteDrivers({ input: plc, out: 'b' })], build: options })
    expect(await readFile(join(root, 'dist/plc.js'), 'utf8')).toContain('class PlcBase')
  })
})

describe('the other commands', () => {
  it('validate and plan', async () => {
    const meter = shippedPath('eastron-sdm630')
    expect((await run('validate', meter)).stdout).toContain('EastronSdm630 is valid')
    expect(await run('validate', meter, fixturePath('minimal.yaml'))).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('also used in'),
    })
    expect((await run('plan', meter)).stdout).toContain('4 requests')
    expect(JSON.parse((await run('plan', meter, '--max-registers', '50', '--json')).stdout)).toHaveLength(6)
  })

  it('simulate, write and read', async () => {
    const simulator = start('simulate', plc, '--port', '0', '--set', 'flow=1.5', '--set', 'alarms=hot,wet')
    await expect.poll(simulator.output).toContain('Simulating Plc')
    const target = ['--tcp', /127\S+/.exec(simulator.output())![0], '--timeout', '20000']
    expect((await run('write', plc, 'target', '-12.5', ...target)).stdout).toBe('Wrote target = -12.5 °C\n')
    expect(simulator.output()).toContain('target = -12.5')
    for (const text of ['', '12,5', '100']) expect((await run('write', plc, 'target', text, ...target)).code).toBe(2)
    expect((await run('read', plc, ...target)).stdout).toMatch(/target +-12\.5 +°C/)
    expect(JSON.parse((await run('read', plc, ...target, '--json')).stdout)).toMatchObject({
      flow: 1.5,
      alarms: ['hot', 'wet'],
      total: '0',
    })
    const watching = start('read', plc, 'flow', ...target, '--json', '--watch', '--interval', '5')
    await expect.poll(watching.output).toContain('{"flow": 1.5}\n{"flow": 1.5}\n')
    expect([await watching.stop(), await simulator.stop()]).toEqual([0, 0])
    expect((await run('read', plc, ...target)).code).toBe(1)
    expect((await run('read', plc)).code).toBe(2)
  })
})
