import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'

test.each(['edge-gateway', 'energy-contracts'])('the generated code of %s is current', (name) => {
  const cwd = new URL(`../../${name}`, import.meta.url)
  const { status, stderr } = spawnSync('npm run generate -- --check', { cwd, shell: true, encoding: 'utf8' })
  expect(status, stderr).toBe(0)
})
