import { createSecretStore } from '@keelson/secrets-vault'
import createClient from 'node-vault'
import { startVault } from '../../test/servers/vault.js'
import { interleave, ratePerSecond, report } from '../harness/index.js'

const reads = 1_000

const { url, token, stop } = await startVault()
const store = createSecretStore({ url, token, buckets: ['ApiKeys'] })
try {
  const bare = createClient({ endpoint: url, token })
  const id = await store.create('ApiKeys', { type: 'usernamePassword', username: 'admin', password: 'password' })
  const inTurn = (read: () => Promise<unknown>) => (): Promise<number> =>
    ratePerSecond(reads, async () => {
      for (let count = 0; count < reads; count++) await read()
    })
  const figures = await interleave({
    keelson: inTurn(() => store.get(id)),
    'node-vault': inTurn(() => bare.read(`credentials/data/${id}`)),
  })
  report({
    title: 'Uncached reads, one at a time',
    unit: 'reads/s',
    figures,
    targets: [{ peer: 'node-vault', atLeast: 0.9 }],
  })
  await store.delete(id, { permanent: true })
} finally {
  await store.close()
  await stop()
}
