// What a package costs before its first call: the size of its install, and the time to import it in a new process.
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { interleave, markdownTable } from '../harness/index.js'
import { measureInstall } from './install-size.js'

/** Each package, with the library that a team would import in its place or that it is built on. */
const peers = {
  core: '@opentelemetry/api',
  config: 'zod',
  host: 'pino',
  validation: 'class-validator',
  'auth-keycloak': 'jose',
  messaging: '@azure/service-bus',
  outbox: 'pg-transactional-outbox',
  'storage-s3': 'minio',
  'secrets-vault': 'node-vault',
  modbus: 'modbus-serial',
  metrics: 'zod',
  'keycloak-admin': '@keycloak/keycloak-admin-client',
  'keycloak-ops': 'zod',
  dev: 'zod',
}

function importMs(specifier: string): number {
  const script = `const start = performance.now(); await import('${specifier}'); console.log(String(performance.now() - start))`
  return Number(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: import.meta.dirname }))
}

// The size includes the type declarations, which the build before a benchmark leaves out.
execFileSync(process.execPath, [join(import.meta.dirname, '../../scripts/build.js'), '--stale'], { stdio: 'inherit' })

const rows = []
for (const [name, peer] of Object.entries(peers)) {
  const specifier = `@keelson/${name}`
  const { packages, bytes } = measureInstall(specifier)
  const { ours, theirs } = await interleave(
    { ours: () => importMs(specifier), theirs: () => importMs(peer) },
    { rounds: 9 },
  )
  const ratio = `${(ours.median / theirs.median).toFixed(2)}× ${peer}`
  rows.push([name, String(packages), (bytes / 1e6).toFixed(1), ours.median.toFixed(0), ratio])
}
console.log(
  markdownTable(['Package', 'Packages installed', 'MB installed', 'Import, ms', 'Import time ÷ that of'], rows),
)
