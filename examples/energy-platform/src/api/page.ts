import { readdir, readFile } from 'node:fs/promises'
import { extname } from 'node:path'
import { KeelsonError } from '@keelson/core'
import { v } from '@keelson/validation'
import { validateRequest } from '@keelson/validation/fastify'
import type { FastifyInstance } from 'fastify'
import { clientId, type SignIn } from '../sign-in.js'

const roles = ['admin', 'operator', 'viewer', 'gateway'] as const
const types: Record<string, string> = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' }

@v.model()
class RoleChoice {
  @v.enumOf(roles) role!: string
}

/** The page, and what it needs to sign in. These routes are open. */
export async function addPage(app: FastifyInstance, signIn: SignIn, folder: URL): Promise<void> {
  const keycloak = signIn.issuer ? '' : new URL(signIn.realmUrl).origin
  const policy = `default-src 'self'; connect-src 'self' ${keycloak}; img-src data:; frame-ancestors 'none'; base-uri 'none'; require-trusted-types-for 'script'`
  for (const name of await readdir(folder)) {
    const content = await readFile(new URL(name, folder))
    const headers = {
      'content-type': `${types[extname(name)]}; charset=utf-8`,
      'content-security-policy': policy,
      'x-content-type-options': 'nosniff',
    }
    app.get(name === 'index.html' ? '/' : `/${name}`, (_request, reply) => reply.headers(headers).send(content))
  }

  app.get('/api/sign-in', () => (signIn.issuer ? { roles } : { realmUrl: signIn.realmUrl, clientId: 'platform-page' }))
  const { issuer } = signIn
  if (!issuer) return
  app.post(
    '/api/sign-in',
    { preValidation: validateRequest({ body: RoleChoice }) },
    async ({ body: { role }, hostname }) => {
      // Another site could point a name of its own at this machine, and ask for an admin's token.
      if (!['127.0.0.1', 'localhost'].includes(hostname))
        throw new KeelsonError('Test tokens are given only on loopback', { code: 'NOT_LOOPBACK', kind: 'forbidden' })
      return {
        access_token: await issuer.token({
          username: role,
          clientRoles: { [clientId]: [role] },
          expiresInMs: 8 * 3_600_000,
        }),
      }
    },
  )
}
