export const clientId = 'orders-api'
export const clientSecret = 'an odd+secret&=%'

export const realmRoles = ['admin', 'staff', 'viewer', 'bank_teller', 'account_owner', 'user']
export const clientRoles = { [clientId]: ['editor', 'admin'], billing: ['admin', 'payer'] }
export const groups = ['/staff', '/staff/berlin', '/staffing']

/** The users of the contract suite and of the random cases. */
export const people = {
  ann: { realmRoles: ['admin', 'staff', 'account_owner'], clientRoles: { [clientId]: ['editor'] }, groups: ['/staff'] },
  bob: {
    realmRoles: ['viewer', 'bank_teller'],
    clientRoles: { billing: ['admin', 'payer'] },
    groups: ['/staff/berlin'],
  },
  cyd: { realmRoles: ['staff', 'viewer'], clientRoles: { [clientId]: ['admin'] }, groups: ['/staffing'] },
  dee: { realmRoles: ['user'], clientRoles: {}, groups: [] },
}
