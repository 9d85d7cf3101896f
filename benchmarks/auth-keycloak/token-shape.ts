import type { TestTokenOptions } from '@keelson/auth-keycloak/testing'

export const realm = 'acme'
export const clientId = 'orders-api'

/** A user as a stock realm describes one, with a role of the API's own. */
export const typicalUser: TestTokenOptions = {
  username: 'ann',
  email: 'ann@example.com',
  roles: ['offline_access', 'uma_authorization', 'default-roles-acme', 'staff'],
  clientRoles: { [clientId]: ['editor'], account: ['manage-account', 'manage-account-links', 'view-profile'] },
}
