import { deepPatch } from '@keelson/config'
import { renderDeployment } from '@keelson/keycloak-ops'
import { parseAllDocuments } from 'yaml'

const base = {
  version: '26.7.3',
  replicas: 2,
  hostname: 'sso.example.com',
  database: { type: 'postgres', host: 'db.example.com', credentialsSecret: 'db' },
  tls: { secretName: 'public-tls', backendSecretName: 'backend-tls' },
}

export const standalone = { kubernetes: { mode: 'none' } }

export const multiSite = {
  cache: { remote: { host: 'infinispan', credentialsSecret: 'infinispan' } },
  fencing: {
    site: 'site-a',
    remoteSite: 'site-b',
    accelerator: 'ours.awsglobalaccelerator.com',
    webhook: { url: 'https://fencing.example.com/', credentialsSecret: 'webhook' },
  },
}

/** A working definition, with these changes. */
export function definition(...patches) {
  return patches.reduce((all, patch) => deepPatch(all, structuredClone(patch), 'overwriteLists'), structuredClone(base))
}

/** The rendered files by path. */
export function render(...patches) {
  return Object.fromEntries(renderDeployment(definition(...patches)).files.map(({ path, content }) => [path, content]))
}

/** The Kubernetes resources among the files, read as Kubernetes reads them. */
export function resourcesOf(files) {
  return Object.keys(files)
    .filter((path) => path.startsWith('kubernetes/'))
    .flatMap((path) => parseAllDocuments(files[path], { version: '1.1' }).map((document) => document.toJS()))
}
