import { generateKeyPairSync, randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import type { IncomingMessage } from 'node:http'
import { request } from 'node:https'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { ensureConda } from './conda.js'
import { freePorts } from './ports.js'
import { startProcess, type ServerProcess } from './process.js'
import { answersOk } from './wait.js'

export interface KubernetesAnswer {
  status: number
  body: string
  /** Such as deprecations, and what the Pod Security Standards would refuse. */
  warnings: string[]
}

export interface KubernetesApi {
  /** As an administrator. The body is YAML or JSON. */
  call: (method: string, path: string, body?: string) => Promise<KubernetesAnswer>
  stop: () => Promise<void>
}

async function startEtcd(ports: { client: number; peer: number }): Promise<ServerProcess> {
  const bin = await ensureConda('etcd', '3.4.16')
  const [client, peer] = [`http://127.0.0.1:${ports.client}`, `http://127.0.0.1:${ports.peer}`]
  const args = [
    ...[`--listen-client-urls=${client}`, `--advertise-client-urls=${client}`],
    ...[`--listen-peer-urls=${peer}`, `--initial-advertise-peer-urls=${peer}`, `--initial-cluster=default=${peer}`],
  ]
  return startProcess({
    name: 'etcd',
    prepare: () => ({ command: join(bin, 'etcd'), args }),
    isReady: () => answersOk(`${client}/health`),
    ports: [ports.client, ports.peer],
  })
}

/** An API server on its own etcd. It validates, admits and stores resources; with no node or controller, nothing runs. */
export async function startKubernetesApi(): Promise<KubernetesApi> {
  const bin = await ensureConda('kubernetes-server', '1.34.3')
  const ports = await freePorts(['api', 'client', 'peer'])
  const token = randomUUID()
  let certificateFile = ''

  const call: KubernetesApi['call'] = async (method, path, body) => {
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/yaml' }
    const sent = request({
      host: '127.0.0.1',
      port: ports.api,
      method,
      path,
      headers,
      ca: readFileSync(certificateFile),
    })
    const [response] = (await once(sent.end(body), 'response')) as [IncomingMessage]
    return {
      status: response.statusCode ?? 0,
      body: await text(response),
      warnings: response.headersDistinct.warning ?? [],
    }
  }

  const etcd = await startEtcd(ports)
  const server = await startProcess({
    name: 'Kubernetes',
    async prepare(folder) {
      certificateFile = join(folder, 'apiserver.crt')
      const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
      await writeFile(join(folder, 'accounts.key'), privateKey.export({ type: 'pkcs8', format: 'pem' }))
      await writeFile(join(folder, 'tokens.csv'), `${token},admin,admin,system:masters\n`)
      const args = [
        ...['--bind-address=127.0.0.1', '--advertise-address=127.0.0.1', `--secure-port=${ports.api}`, '--cert-dir=.'],
        ...[`--etcd-servers=http://127.0.0.1:${ports.client}`, '--endpoint-reconciler-type=none'],
        ...['--token-auth-file=tokens.csv', '--authorization-mode=RBAC', '--service-cluster-ip-range=10.0.0.0/24'],
        ...['--service-account-key-file=accounts.key', '--service-account-signing-key-file=accounts.key'],
        '--service-account-issuer=keelson-test',
      ]
      return { command: join(bin, 'kube-apiserver'), args }
    },
    isReady: async () => (await call('GET', '/readyz')).status === 200,
    ports: [ports.api],
  }).catch(async (error: unknown) => {
    await etcd.stop()
    throw error
  })
  return { call, stop: () => server.stop().finally(etcd.stop) }
}
