import { findJavaHome, installTestBuild, withoutRoot } from './opensearch.js'
import { freePorts } from './ports.js'
import { startProcess } from './process.js'
import { answersOk } from './wait.js'

const version = '8.15.3'

/** Elastic's build for integration tests. It has neither the data-streams module nor index lifecycle management. */
export async function startElasticsearch(): Promise<{ url: string; stop: () => Promise<void> }> {
  const copyTo = await installTestBuild('elasticsearch', version)
  const ports = await freePorts(['http', 'transport'])
  const url = `http://127.0.0.1:${ports.http}`
  const { stop } = await startProcess({
    name: 'Elasticsearch',
    async prepare(folder) {
      await copyTo(folder)
      const settings = [
        ...['discovery.type=single-node', 'network.host=127.0.0.1', 'xpack.security.enabled=false'],
        ...[`http.port=${ports.http}`, `transport.port=${ports.transport}`],
        'cluster.routing.allocation.disk.threshold_enabled=false',
        // The APM module must stay in place, so both of the things that would start its agent are switched off.
        ...['telemetry.tracing.enabled=false', 'telemetry.metrics.enabled=false'],
      ]
      const env = {
        ES_JAVA_HOME: findJavaHome(),
        ES_JAVA_OPTS: '-Xms512m -Xmx512m -XX:TieredStopAtLevel=1',
        ES_TMPDIR: folder,
      }
      return withoutRoot(folder, ['bin/elasticsearch', ...settings.map((setting) => `-E${setting}`)], env)
    },
    isReady: () => answersOk(`${url}/_cluster/health?wait_for_status=yellow&timeout=1s`),
    ports: Object.values(ports),
    timeoutMs: 180_000,
  })
  return { url, stop }
}
