import { fork } from 'node:child_process'
import { randomBytes, randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { startMinio } from '../../test/servers/minio.js'
import { startSeaweedFs } from '../../test/servers/seaweedfs.js'
import { interleave, peakMemory, ratePerSecond, report } from '../harness/index.js'
import { clients, type Client, type Server } from './clients.js'

const sink = fork(new URL('sink.js', import.meta.url), { execArgv: [] })
const fromSink = async (): Promise<number> => Number((await once(sink, 'message'))[0])
const url = `http://127.0.0.1:${await fromSink()}`

function bytesReceived(): Promise<number> {
  sink.send('count')
  return fromSink()
}

async function uploadStream(
  name: keyof typeof clients,
  mebibytes: number,
): Promise<{ peakMiB: number; speed: number }> {
  const before = await bytesReceived()
  const { peakMiB, stdout } = await peakMemory(new URL('upload-stream.js', import.meta.url), [
    name,
    url,
    String(mebibytes),
  ])
  if ((await bytesReceived()) - before < mebibytes * 2 ** 20) throw new Error(`${name} did not send every byte`)
  return { peakMiB, speed: mebibytes / Number(stdout) }
}

async function largeStreams(): Promise<void> {
  const smaller = await uploadStream('keelson', 100)
  const peaks = { keelson: 0, minio: 0, 'lib-storage': 0 }
  const measure = (name: keyof typeof clients) => async (): Promise<number> => {
    const { peakMiB, speed } = await uploadStream(name, 1024)
    peaks[name] = Math.max(peaks[name], peakMiB)
    return speed
  }
  const speeds = await interleave(
    { keelson: measure('keelson'), minio: measure('minio'), 'lib-storage': measure('lib-storage') },
    { rounds: 3, warmUps: 0 },
  )
  report({
    title: 'Peak memory, 1 GiB stream of unknown length',
    unit: 'MiB',
    figures: { ...peaks, 'keelson, 100 MiB': smaller.peakMiB },
    targets: [{ atMost: 150 }, { peer: 'keelson, 100 MiB', atMost: 4 / 3 }],
  })
  report({
    title: 'Speed, 1 GiB stream of unknown length',
    unit: 'MiB/s',
    figures: speeds,
    targets: [{ peer: 'minio', atLeast: 1 }],
  })
}

async function smallPuts(target: string, server: Server, count: number): Promise<void> {
  const body = randomBytes(4096)
  const [keelson, minio, aws] = [
    await clients.keelson(server),
    await clients.minio(server),
    await clients['lib-storage'](server),
  ]
  const measure = (client: Client, contentType?: string) => (): Promise<number> => {
    let left = count
    const work = async (): Promise<void> => {
      while (left-- > 0) await client.put(randomUUID(), body, contentType)
    }
    return ratePerSecond(count, () => Promise.all(Array.from({ length: 8 }, work)))
  }
  const type = 'application/pdf'
  const figures = await interleave(
    {
      keelson: measure(keelson, type),
      'keelson, detecting the type': measure(keelson),
      minio: measure(minio, type),
      'lib-storage': measure(aws, type),
    },
    { rounds: 15, warmUps: 2 },
  )
  report({
    title: `4 KiB puts to ${target}, 8 at once`,
    unit: 'puts/s',
    figures,
    targets: [{ peer: 'minio', atLeast: 0.85 }],
  })
  for (const client of [keelson, minio, aws]) await client.close()
}

try {
  await smallPuts('a sink', { url, accessKey: 'bench', secretKey: 'bench' }, 500)
  for (const [name, start] of Object.entries({ MinIO: startMinio, SeaweedFS: startSeaweedFs })) {
    const server = await start()
    await smallPuts(name, server, 300).finally(server.stop)
  }
  await largeStreams()
} finally {
  sink.disconnect()
}
