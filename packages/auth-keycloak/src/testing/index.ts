export type { TestTokenOptions } from './claims.js'
export {
  startTestIssuer,
  type TestIssuer,
  type TestIssuerOptions,
  type TestIssuerRealm,
  type TestRealmOptions,
} from './test-issuer.js'
export type { TestPolicy } from './test-realm.js'
