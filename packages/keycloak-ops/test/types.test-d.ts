import type { Component } from '@keelson/core'
import { renderDeployment } from '@keelson/keycloak-ops'
import { createFencing } from '@keelson/keycloak-ops/fencing'

const base = { version: '26.7.3', hostname: 'sso.example.com' }

renderDeployment(base)
// @ts-expect-error A secret is given by reference only.
renderDeployment({ ...base, database: { type: 'postgres', host: 'db', password: 'secret' } })
// @ts-expect-error There is no such cache.
renderDeployment({ ...base, cache: { maxCount: { session: 1 } } })

const login = { username: 'keycloak', password: () => process.env.PASSWORD }
createFencing({ accelerator: '', sites: {}, webhook: login, infinispan: login }) satisfies Component
// @ts-expect-error The webhook cannot be left open.
createFencing({ accelerator: '', sites: {}, infinispan: login })
