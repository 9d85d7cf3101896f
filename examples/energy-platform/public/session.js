// Signs in, by picking a role at the test issuer or by PKCE at Keycloak. Tokens stay in memory.
let tokens
let keycloak
let renewing

const base64Url = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replace(/\+/g, '-')
    .replace(/\//g, '_')
    .replace(/=/g, '')
const randomText = () => base64Url(crypto.getRandomValues(new Uint8Array(32)))
const redirectUri = `${location.origin}/`

async function readJson(response) {
  const body = response.status === 204 ? undefined : await response.json()
  if (response.ok) return body
  const detail = body.validationErrors?.map(({ validationMessage }) => validationMessage).join('. ')
  throw Object.assign(new Error(detail || body.message || body.error_description), { status: response.status })
}

async function requestTokens(grant) {
  const body = new URLSearchParams({ client_id: keycloak.clientId, ...grant })
  const answer = await readJson(
    await fetch(`${keycloak.realmUrl}/protocol/openid-connect/token`, { method: 'POST', body }),
  )
  tokens = { ...answer, renewAt: Date.now() + answer.expires_in * 750 }
}

export async function goToKeycloak() {
  const [verifier, state] = [randomText(), randomText()]
  sessionStorage.setItem('sign-in', JSON.stringify({ verifier, state }))
  const challenge = base64Url(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(verifier)))
  const query = {
    client_id: keycloak.clientId,
    redirect_uri: redirectUri,
    response_type: 'code',
    scope: 'openid',
    state,
    code_challenge: challenge,
    code_challenge_method: 'S256',
  }
  location.assign(`${keycloak.realmUrl}/protocol/openid-connect/auth?${new URLSearchParams(query)}`)
}

async function returnFromKeycloak() {
  const answer = new URLSearchParams(location.search)
  const begun = JSON.parse(sessionStorage.getItem('sign-in'))
  sessionStorage.removeItem('sign-in')
  history.replaceState(null, '', '/')
  if (!answer.has('code') || answer.get('state') !== begun?.state) return
  await requestTokens({
    grant_type: 'authorization_code',
    code: answer.get('code'),
    code_verifier: begun.verifier,
    redirect_uri: redirectUri,
  })
}

export async function chooseRole(role) {
  tokens = await api('POST', '/api/sign-in', { role })
}

/** Resolves to the roles to choose from, or to undefined with Keycloak. */
export async function startSession() {
  const { roles, ...settings } = await api('GET', '/api/sign-in')
  if (roles) return roles
  keycloak = settings
  await returnFromKeycloak()
}

export const isSignedIn = () => tokens !== undefined

export async function api(method, path, body) {
  if (tokens?.renewAt < Date.now()) {
    renewing ??= requestTokens({ grant_type: 'refresh_token', refresh_token: tokens.refresh_token })
      .catch(() => (tokens = undefined))
      .finally(() => (renewing = undefined))
    await renewing
  }
  const headers = {
    ...(tokens && { authorization: `Bearer ${tokens.access_token}` }),
    ...(body && { 'content-type': 'application/json' }),
  }
  return readJson(await fetch(path, { method, headers, body: body && JSON.stringify(body) }))
}
