import { randomUUID } from 'node:crypto'
import { readdir, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ensureConda } from './conda.js'
import { freePorts } from './ports.js'
import { startProcess } from './process.js'
import { readOwnS3, type S3Server } from './s3.js'
import { answersOk } from './wait.js'

/** The user's S3 server, else a new SeaweedFS with no buckets. */
export async function startSeaweedFs(): Promise<S3Server> {
  const own = readOwnS3()
  if (own) return own

  const bin = await ensureConda('seaweedfs', '4.18')
  const ports = await freePorts(['master', 'volume', 'filer', 's3'], { offsets: [10_000] })
  const url = `http://127.0.0.1:${ports.s3}`
  const credentials = { accessKey: 'keelson-test', secretKey: randomUUID() }
  // With a plain `Admin`, a put would create its missing bucket.
  const identity = {
    name: 'test',
    credentials: [credentials],
    actions: ['Admin:*', 'Read', 'Write', 'List', 'Tagging'],
  }
  const { stop } = await startProcess({
    name: 'SeaweedFS',
    async prepare(folder) {
      await writeFile(join(folder, 's3.json'), JSON.stringify({ identities: [identity] }))
      const args = [
        ...['server', `-dir=${folder}`],
        // By default it binds the machine's address and sends telemetry.
        ...['-ip=127.0.0.1', '-ip.bind=127.0.0.1', '-master.telemetry=false'],
        // No election. A write to a second bucket still waits until the master is 15 s old.
        '-master.peers=none',
        ...[`-master.port=${ports.master}`, `-volume.port=${ports.volume}`, '-filer', `-filer.port=${ports.filer}`],
        ...['-s3', `-s3.port=${ports.s3}`, '-s3.config=s3.json', '-s3.port.iceberg=0'],
        // A bucket takes about seven volumes.
        ...['-master.volumeSizeLimitMB=64', '-volume.max=2000', '-volume.preStopSeconds=0'],
      ]
      return { command: join(bin, 'weed'), args }
    },
    isReady: () => answersOk(`${url}/healthz`),
    ports: Object.values(ports),
  })
  return { url, ...credentials, stop: () => stop().then(() => removeSockets(Object.values(ports))) }
}

/** It puts a Unix socket for each port in /tmp, whatever its data folder. */
async function removeSockets(ports: readonly number[]): Promise<void> {
  const ours = new RegExp(`^seaweedfs-.+-(${ports.flatMap((port) => [port, port + 10_000]).join('|')})\\.sock$`)
  for (const name of await readdir('/tmp')) if (ours.test(name)) await rm(join('/tmp', name), { force: true })
}
