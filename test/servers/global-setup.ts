import { launchKeycloak } from './keycloak.js'
import { offerShared } from './sharing.js'

export default function setup(): Promise<() => Promise<void>> {
  return offerShared('keycloak', launchKeycloak)
}
