import { execFileSync } from 'node:child_process'
import { mkdir, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { generateMetrics } from '@keelson/metrics/generator'
import { interleave, report } from '../harness/index.js'

const bin = fileURLToPath(new URL('../../packages/metrics/bin/keelson-metrics.js', import.meta.url))

/** Five domains without scopes, so that every metric is parsed and checked. */
async function writeRegistries(folder: string, count: number): Promise<{ input: string; out: string }> {
  await mkdir(join(folder, 'registries'), { recursive: true })
  for (const id of ['a', 'b', 'c', 'd', 'e']) {
    const metrics = Array.from({ length: count / 5 }, (_, index) => ({
      name: `Metric${index}`,
      key: `metric_${index}`,
      unit: 'Watt',
      description: `Power at measuring point ${index}`,
      profile: 'Basic',
    }))
    await writeFile(
      join(folder, `registries/${id}.json`),
      JSON.stringify({ id, name: id, description: id, metrics }, null, 2),
    )
  }
  const input = join(folder, 'metrics.json')
  await writeFile(
    input,
    JSON.stringify({ registryPath: 'registries', enums: [{ name: 'Unit', values: [{ value: 'Watt' }] }] }),
  )
  return { input, out: join(folder, 'out') }
}

export async function measureGenerating(folder: string): Promise<void> {
  const small = await writeRegistries(join(folder, 'small'), 1000)
  const large = await writeRegistries(join(folder, 'large'), 10_000)
  const command = ({ input, out }: typeof small): unknown =>
    execFileSync(process.execPath, [bin, 'generate', input, '--out', out])
  for (const [title, generate] of [
    ['Generating with the command, start-up included', command],
    ['Generating in a running process', generateMetrics],
  ] as const) {
    const time = (paths: typeof small) => async (): Promise<number> => {
      await rm(paths.out, { recursive: true, force: true })
      const started = performance.now()
      await generate(paths)
      return performance.now() - started
    }
    const figures = await interleave({ '1,000 metrics': time(small), '10,000 metrics': time(large) })
    const targets = [
      { peer: 'one second', atMost: 1 },
      { peer: '10,000 metrics', atLeast: 1 / 12 },
    ] as const
    report({ title, unit: 'ms', figures: { ...figures, 'one second': 1000 }, targets })
  }
}
