/** The user attribute that holds `incomplete:ATTEMPT`, `pending:CLIENT` or `registered:CLIENT`. Only administrators see it. */
export const stateAttribute = 'keelson-registration'

/** All that the service account needs. */
export const registrationRoles = ['realm-management/manage-users']
