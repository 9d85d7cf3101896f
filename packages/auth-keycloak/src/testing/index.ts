export type { TestTokenOptions } from './claims.js'
export { startTestIssuer, type TestIssuer, type TestIssuerOptions } from './test-issuer.js'
