// Uploads one stream of unknown length, in fresh 64 KiB chunks as a socket gives them, and prints the seconds that it took.
import { Readable } from 'node:stream'
import { clients } from './clients.js'

const [name, url, mebibytes] = process.argv.slice(2)
const client = await clients[name]({ url, accessKey: 'bench', secretKey: 'bench' })

function* chunks() {
  for (let index = 0; index < Number(mebibytes) * 16; index++) yield Buffer.alloc(65_536, index)
}

const startedAt = performance.now()
await client.put('large', Readable.from(chunks(), { objectMode: false }))
console.log((performance.now() - startedAt) / 1000)
await client.close()
