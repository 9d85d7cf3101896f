import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { ensureInstalled } from './cache.js'
import { installHint, requireCommand, run } from './commands.js'
import { downloadFromMaven } from './maven.js'
import { leaveRunning, readOwnServer } from './own-server.js'
import { freePorts } from './ports.js'
import { startProcess } from './process.js'
import { answersOk } from './wait.js'

export interface OpenSearch {
  url: string
  /** Leaves the user's server running. */
  stop: () => Promise<void>
}

const version = '2.19.6'

/** OpenSearch 2 needs the security manager, which Java 24 removed, so the default Java may be too new. */
export function findJavaHome(): string {
  const onPath = dirname(dirname(realpathSync(requireCommand('java', 'default-jre-headless'))))
  const installed = existsSync('/usr/lib/jvm')
    ? readdirSync('/usr/lib/jvm').map((name) => join('/usr/lib/jvm', name))
    : []
  const found = [process.env.JAVA_HOME ?? onPath, onPath, ...installed].find((home) => {
    const release = join(home, 'release')
    return existsSync(release) && /^JAVA_VERSION="(1[1-9]|2[0-3])\b/m.test(readFileSync(release, 'utf8'))
  })
  if (!found) throw new Error(`OpenSearch ${version} needs Java 11 to 23. ${installHint('openjdk-17-jre-headless')}`)
  return found
}

/** OpenSearch and Elasticsearch refuse to run as root. */
export async function withoutRoot(folder: string, args: string[], env: Record<string, string>) {
  if (process.getuid?.() !== 0) return { command: 'bash', args, env }
  await run('chown', ['-R', 'nobody', folder])
  return { command: requireCommand('runuser', 'util-linux'), args: ['-u', 'nobody', '--', 'bash', ...args], env }
}

/** Both makers publish a build for integration tests in one form. Each start needs its own copy, since it writes there. */
export async function installTestBuild(name: 'opensearch' | 'elasticsearch', release: string) {
  const installed = await ensureInstalled(`${name}-${release}`, async (target) => {
    const archive = await downloadFromMaven(`org.${name}.distribution.integ-test-zip:${name}:${release}:zip`, target)
    await run(requireCommand('python3'), ['-m', 'zipfile', '--extract', archive, target])
    await rm(archive)
  })
  return async (folder: string) => {
    await run('cp', ['-R', `${installed}/${name}-${release}/.`, folder])
    await run('chmod', ['-R', 'u+x', join(folder, 'bin')])
  }
}

/** The user's OpenSearch, else a new one with no indexes. It has no scripting, ingest or security module. */
export async function startOpenSearch(): Promise<OpenSearch> {
  const own = readOwnServer({ url: 'KEELSON_TEST_OPENSEARCH_URL' })
  if (own) return { ...own, stop: leaveRunning }

  const env = {
    OPENSEARCH_JAVA_HOME: findJavaHome(),
    OPENSEARCH_JAVA_OPTS: '-Xms512m -Xmx512m -XX:TieredStopAtLevel=1',
  }
  const copyTo = await installTestBuild('opensearch', version)
  const ports = await freePorts(['http', 'transport'])
  const url = `http://127.0.0.1:${ports.http}`
  const { stop } = await startProcess({
    name: 'OpenSearch',
    async prepare(folder) {
      await copyTo(folder)
      const args = [
        ...['bin/opensearch', '-Ediscovery.type=single-node', '-Enetwork.host=127.0.0.1'],
        ...[`-Ehttp.port=${ports.http}`, `-Etransport.port=${ports.transport}`],
        '-Ecluster.routing.allocation.disk.threshold_enabled=false',
      ]
      return withoutRoot(folder, args, { ...env, OPENSEARCH_TMPDIR: folder })
    },
    isReady: () => answersOk(`${url}/_cluster/health?wait_for_status=yellow&timeout=1s`),
    ports: Object.values(ports),
    timeoutMs: 180_000,
  })
  return { url, stop }
}
