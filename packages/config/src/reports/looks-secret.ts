/** In any part of a key, so that all of `ConnectionStrings` or `credentials` is masked. */
const secretSection = /passw|passphrase|secret|credential|connectionstring|privatekey|apikey|authorization|cookie/
/** At the end of a key, which leaves `keycloak:url` and `tokenUrl` readable. */
const secretEnding = /(key|token|pass|pwd|pin|salt|pepper|dsn|signature|seed|pfx|webhook|webhookurl|auth)s?(:\d+)*$/
/** A URL with a user or a query, a connection string, a PEM key, a JWT, or the value of an `Authorization` header. */
const secretValue =
  /:\/\/[^\s]*[@?]|(password|pwd|key|secret|token|sig|signature)"?\s*[=:]|PRIVATE KEY-|^eyJ[\w-]+\.|^(bearer|basic) /i

export function looksSecret(key: string, value: string): boolean {
  const plain = key.toLowerCase().replace(/[-_.]/g, '')
  return secretSection.test(plain) || secretEnding.test(plain) || secretValue.test(value)
}
