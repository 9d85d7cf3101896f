import { createHash, randomBytes } from 'node:crypto'

export const callback = 'http://127.0.0.1:5173/callback'

/** Follows redirects with a cookie jar, and stops at the application's callback, which nothing serves. */
export function createBrowser() {
  const jar = new Map()
  return async function visit(url, init = {}) {
    const realm = new URL(url).pathname.split('/')[2]
    const cookies = jar.get(realm) ?? jar.set(realm, new Map()).get(realm)
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ')
    const response = await fetch(url, { ...init, redirect: 'manual', headers: { cookie } })
    for (const line of response.headers.getSetCookie()) cookies.set(...line.match(/^([^=]+)=([^;]*)/).slice(1))
    const [location, html] = [response.headers.get('location'), await response.text()]
    if (!location) return { status: response.status, html }
    return location.startsWith(callback)
      ? { code: new URL(location).searchParams.get('code') }
      : visit(new URL(location, url))
  }
}

/** Signs in by PKCE. Resolves to the tokens, or to the status of the page that refused. */
export async function signIn(keycloak, { realm, clientId, username, provider }) {
  const visit = createBrowser()
  const verifier = randomBytes(32).toString('base64url')
  const request = { client_id: clientId, redirect_uri: callback }
  const query = new URLSearchParams({
    ...request,
    response_type: 'code',
    scope: 'openid',
    code_challenge_method: 'S256',
    code_challenge: createHash('sha256').update(verifier).digest('base64url'),
    ...(provider && { kc_idp_hint: provider }),
  })
  const page = await visit(`${keycloak.access().url}/realms/${realm}/protocol/openid-connect/auth?${query.toString()}`)
  const action = page.html.match(/<form[^>]* action="([^"]+)"/)[1].replaceAll('&amp;', '&')
  const { code, status } = await visit(action, {
    method: 'POST',
    body: new URLSearchParams({ username, password: 'password' }),
  })
  if (!code) return { refused: status }
  const answer = await keycloak.tokenRequest(realm, {
    ...request,
    grant_type: 'authorization_code',
    code,
    code_verifier: verifier,
  })
  const tokens = await answer.json()
  return { ...tokens, claims: JSON.parse(Buffer.from(tokens.access_token.split('.')[1], 'base64url')) }
}
