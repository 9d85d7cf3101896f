import { hasServiceAccount, modelOf } from '../../definition/contents.js'
import type { ClientDefinition } from '../../definition/schema.js'
import { adminError } from '../../errors.js'
import type { ClientRepresentation } from '../../keycloak/representations.js'
import { asText, overlay } from '../difference.js'
import { foreignPartsOf } from '../losses.js'
import type { Planning } from './context.js'

type AnyClient = Partial<Omit<Extract<ClientDefinition, { type: 'confidential' }>, 'type'>>

const pkce = 'pkce.code.challenge.method'

/** The fields that `written` sets, and those without which the client's type and model would not work. */
function representationOf(client: ClientDefinition, written: AnyClient): ClientRepresentation {
  const { name, description, enabled, secret, rootUrl, baseUrl, redirectUris, webOrigins, fullScopeAllowed, bindings } =
    written
  return {
    clientId: client.clientId,
    name,
    description,
    enabled,
    publicClient: client.type === 'public',
    secret,
    rootUrl,
    baseUrl,
    redirectUris,
    webOrigins,
    fullScopeAllowed,
    directAccessGrantsEnabled: written.directAccessGrants,
    serviceAccountsEnabled: hasServiceAccount(client) || written.serviceAccount,
    authorizationServicesEnabled: modelOf(client) && true,
    authenticationFlowBindingOverrides:
      bindings && asText({ browser: bindings.browser, direct_grant: bindings.directGrant }),
    attributes: asText({
      // "+" stands for the redirect URIs.
      'post.logout.redirect.uris': written.postLogoutRedirectUris && (written.postLogoutRedirectUris.join('##') || '+'),
      ...client.attributes,
    }),
    ...client.extra,
  }
}

const defaultsOf = (client: ClientDefinition): ClientRepresentation => ({
  redirectUris: [],
  webOrigins: [],
  implicitFlowEnabled: false,
  directAccessGrantsEnabled: false,
  serviceAccountsEnabled: false,
  attributes: client.type === 'public' ? { [pkce]: 'S256' } : {},
})

export function newClient(client: ClientDefinition): ClientRepresentation {
  const standardFlowEnabled = client.type !== 'service-account' && client.redirectUris.length > 0
  return overlay(
    { ...defaultsOf(client), protocol: 'openid-connect', standardFlowEnabled },
    representationOf(client, client),
  )
}

/** What to change on a client that exists: what the definition mentions, and what follows from a change in that. */
export function writtenClient(
  client: ClientDefinition,
  written: AnyClient,
  actual: ClientRepresentation,
): ClientRepresentation {
  const redirects = written.redirectUris && written.redirectUris.length > 0
  const turnsPublic = client.type === 'public' && !actual.publicClient
  const implied: ClientRepresentation = {
    standardFlowEnabled: redirects === Boolean(actual.redirectUris?.length) ? undefined : redirects,
    ...(turnsPublic && {
      serviceAccountsEnabled: false,
      authorizationServicesEnabled: actual.authorizationServicesEnabled && false,
      attributes: { [pkce]: 'S256' },
    }),
    // Authorization Services switch the service account back on.
    ...(written.serviceAccount === false &&
      actual.authorizationServicesEnabled && { authorizationServicesEnabled: false }),
  }
  return overlay(implied, representationOf(client, written))
}

/** The defaults that bear on access, for the fields that `wanted` leaves out. */
export function expectedOf(client: ClientDefinition, wanted: ClientRepresentation): object {
  const { attributes, serviceAccountsEnabled: _account, ...defaults } = defaultsOf(client)
  const unmentioned = Object.entries(defaults).filter(([field]) => Reflect.get(wanted, field) === undefined)
  return { ...Object.fromEntries(unmentioned), ...(wanted.attributes?.[pkce] === undefined && { attributes }) }
}

/** What an update would take along. It throws where that belongs to somebody else. */
export function checkConversion(
  planning: Planning,
  actual: ClientRepresentation,
  wanted: ClientRepresentation,
): string[] {
  const { clientId = '' } = wanted
  const refuse = (reason: string): Error => adminError('NOT_OWNED', `The client "${clientId}" ${reason}`)
  if ((actual.protocol ?? 'openid-connect') !== 'openid-connect') {
    throw refuse(
      `uses ${actual.protocol}, and a definition holds only OpenID Connect clients. List it under "external"`,
    )
  }
  const dropsModel = actual.authorizationServicesEnabled === true && wanted.authorizationServicesEnabled === false
  const dropsAccount = actual.serviceAccountsEnabled === true && wanted.serviceAccountsEnabled === false
  const loses = [
    ...(dropsModel ? ['its authorization model', ...foreignPartsOf(planning, clientId)] : []),
    ...(dropsAccount ? ['its service account'] : []),
    ...(wanted.publicClient && !actual.publicClient && actual.secret ? ['a secret'] : []),
  ]
  const { draft } = planning
  if (loses.length > 0 && draft.options.neverDelete) {
    throw adminError('WOULD_LOSE_DATA', `The client "${clientId}" would lose ${loses.join(', ')}, but deleting is off`)
  }
  if (!(dropsModel || dropsAccount) || draft.owns(['client', clientId]) || draft.options.adopt) return loses
  throw refuse(
    `would lose ${loses.join(', ')}, and Keelson did not create it. Declare it as it is, or take it over with --adopt`,
  )
}
