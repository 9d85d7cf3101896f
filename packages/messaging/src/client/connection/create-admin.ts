import { ServiceBusAdministrationClient } from '@azure/service-bus'
import type { ConnectionTarget } from './connection-target.js'
import { createProxyAgent, type Transport } from './transport.js'

const forwardingHeaders = ['ServiceBusSupplementaryAuthorization', 'ServiceBusDlqSupplementaryAuthorization']

/** The management client cannot take a ready signature, so it signs with a dummy key and the result is replaced. */
function createSigned(host: string, signed: { readonly signature: string }): ServiceBusAdministrationClient {
  const admin = new ServiceBusAdministrationClient(host, { name: 'unused', key: 'unused' })
  admin.pipeline.addPolicy({
    name: 'sharedAccessSignature',
    sendRequest(request, next) {
      for (const name of ['authorization', ...forwardingHeaders.filter((header) => request.headers.has(header))])
        request.headers.set(name, signed.signature)
      return next(request)
    },
  })
  return admin
}

function createClient(target: ConnectionTarget): ServiceBusAdministrationClient {
  if (!('credential' in target)) return new ServiceBusAdministrationClient(target.connectionString)
  const { host, credential } = target
  return 'signature' in credential
    ? createSigned(host, credential)
    : new ServiceBusAdministrationClient(host, credential)
}

export function createAdmin(target: ConnectionTarget, { proxy }: Transport): ServiceBusAdministrationClient {
  const admin = createClient(target)
  if (proxy !== undefined) {
    let agent: ReturnType<typeof createProxyAgent> | undefined
    admin.pipeline.addPolicy({
      name: 'givenProxy',
      async sendRequest(request, next) {
        request.agent = await (agent ??= createProxyAgent(proxy))
        return next(request)
      },
    })
  }
  if (!target.plainText) return admin
  // Before 7.10 the management client ignores the emulator flag and insists on TLS.
  admin.pipeline.addPolicy({
    name: 'emulatorOverHttp',
    sendRequest(request, next) {
      request.url = request.url.replace(/^https:/, 'http:')
      request.allowInsecureConnection = true
      return next(request)
    },
  })
  return admin
}
