import { randomUUID } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { callKeycloakAdmin, startKeycloak } from '../../servers/keycloak.js'
import { startMinio } from '../../servers/minio.js'
import { startOpenSearch } from '../../servers/opensearch.js'
import { startVault } from '../../servers/vault.js'
import { nameOf, runSample } from '../run.js'
import { listSamples } from '../runnable.js'

/** The suites of a run share one Keycloak, so each sample is given a name for its realm. */
async function lendRealm() {
  const keycloak = await startKeycloak()
  const realm = `manual-${randomUUID()}`
  const stop = () => callKeycloakAdmin(keycloak, 'DELETE', `/realms/${realm}`).finally(keycloak.stop)
  return { ...keycloak, realm, stop }
}

const starters = { keycloak: lendRealm, minio: startMinio, opensearch: startOpenSearch, vault: startVault }

for (const { sample, page } of listSamples().filter(({ sample }) => sample.server)) {
  // The first start of a server includes its download.
  test(`${nameOf(sample)} runs on ${sample.server}`, { timeout: 900_000 }, async () => {
    const server = await starters[sample.server!]()
    onTestFinished(() => server.stop())
    await expect(runSample(sample, page, { server })).resolves.toBeUndefined()
  })
}
