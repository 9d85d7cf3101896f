/** Undefined when the text is more than a scheme, host and port. */
export function parseEndpoint(endpoint: string, useSsl = false): URL | undefined {
  const text = endpoint.includes('://') ? endpoint : `${useSsl ? 'https' : 'http'}://${endpoint}`
  if (!URL.canParse(text)) return undefined
  const url = new URL(text)
  return /^https?:$/.test(url.protocol) && url.href === `${url.origin}/` ? url : undefined
}
