// How long keelson-dev takes until the README's service answers, without a database.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { transform } from 'esbuild'
import { interleave, median, report } from '../harness/index.js'

const root = join(import.meta.dirname, '../..')
const folder = join(root, '.cache/benchmark-dev')
const bin = join(root, 'packages/dev/bin/keelson-dev.js')

/** Makes each process print its processor time so far, when it is sent SIGUSR2. keelson-dev passes that signal on. */
const meter = `process.on('SIGUSR2', () => {
  const { user, system } = process.cpuUsage()
  console.log('cpu ' + (user + system) / 1000)
})`

const [, source = ''] =
  /## Wiring a service.*?```ts\n(.*?)```/s.exec(readFileSync(join(root, 'README.md'), 'utf8')) ?? []
mkdirSync(folder, { recursive: true })
writeFileSync(join(folder, 'main.mjs'), (await transform(source, { loader: 'ts', target: 'node20' })).code)
writeFileSync(join(folder, 'empty.mjs'), `console.log('Listening'); setInterval(() => {}, 1000)`)
writeFileSync(join(folder, 'meter.cjs'), meter)

const processorMs: Record<string, number[]> = {}

async function timeToReady(name: string, program: string, isFirstStart = false): Promise<number> {
  if (isFirstStart) rmSync(join(folder, '.keelson'), { recursive: true, force: true })
  const node = [process.execPath, '--require=./meter.cjs']
  const startedAt = performance.now()
  const child = spawn(process.execPath, [...node.slice(1), bin, '--without', 'database', '--', ...node, program], {
    cwd: folder,
    env: { PATH: process.env.PATH, PORT: '0' },
  })
  const ended = once(child, 'close')
  let printed = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (printed += String(text)))
  async function waitFor(pattern: RegExp): Promise<string[]> {
    while (!pattern.test(printed)) {
      if (child.exitCode !== null) throw new Error(`keelson-dev ended early:\n${printed}`)
      await Promise.race([once(child.stdout, 'data'), ended])
    }
    return pattern.exec(printed)?.slice(1) ?? []
  }
  try {
    await waitFor(/Listening/)
    const [, url] = /"url":"(.+?)"/.exec(printed) ?? []
    const headers = { authorization: /Bearer [^']+/.exec(printed)?.[0] ?? '' }
    if (url && !(await fetch(url, { headers })).ok) throw new Error('The service refused the printed token')
    const elapsedMs = performance.now() - startedAt
    child.kill('SIGUSR2')
    const [own, programs] = await waitFor(/cpu ([\d.]+)\n.*cpu ([\d.]+)\n/s)
    ;(processorMs[name] ??= []).push(Number(own) + Number(programs))
    return elapsedMs
  } finally {
    child.kill()
    await ended
  }
}

const cases: [name: string, program: string, isFirstStart?: boolean][] = [
  ["the README's service", 'main.mjs'],
  ['the same, with no state folder yet', 'main.mjs', true],
  ['an empty program', 'empty.mjs'],
]
const figures = await interleave(Object.fromEntries(cases.map((each) => [each[0], () => timeToReady(...each)])))
report({ title: 'keelson-dev, from its start to the first answer', unit: 'ms', figures, targets: [{ atMost: 2_000 }] })
report({
  title: 'Processor time of keelson-dev and the program until then',
  unit: 'ms',
  figures: Object.fromEntries(cases.map(([name]) => [name, median(processorMs[name]?.slice(1) ?? [])])),
})
rmSync(folder, { recursive: true })
