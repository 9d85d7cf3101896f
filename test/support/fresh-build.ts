import { execFileSync } from 'node:child_process'
import type { TestProject } from 'vitest/node'
import { root } from '../../scripts/workspaces.js'

function rebuildStale(): void {
  execFileSync(process.execPath, ['scripts/build.js', '--quick'], { cwd: root, stdio: 'inherit' })
}

/** Tests load what was built, so each run starts by building what has changed, however Vitest was started. */
export default function setup(project: TestProject): void {
  rebuildStale()
  project.onTestsRerun(rebuildStale)
}
