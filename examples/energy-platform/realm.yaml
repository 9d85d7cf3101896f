# Applied to Keycloak when "Provisioning" is set, and otherwise given to the test issuer.
realm: ${REALM:-energy}

settings:
  displayName: Keelson Energy
  bruteForceProtected: true

clients:
  - clientId: platform-api
    type: confidential
    secret: ${PLATFORM_API_SECRET}
    roles: [{ name: admin }, { name: operator }, { name: viewer }, { name: gateway }]
    authorization:
      resources:
        - { name: gateways, scopes: [read, write, delete] }
        - { name: documents, scopes: [read, write, delete] }
        - { name: credentials, scopes: [read, write, delete] }
        - { name: dead-letters, scopes: [read, write] }
      policies:
        - { name: admins, type: role, roles: [platform-api/admin] }
        - { name: operators, type: role, roles: [platform-api/admin, platform-api/operator] }
        - { name: people, type: role, roles: [platform-api/admin, platform-api/operator, platform-api/viewer] }
        - {
            name: people and gateways,
            type: role,
            roles: [platform-api/admin, platform-api/operator, platform-api/viewer, platform-api/gateway],
          }
      permissions:
        - { name: read gateways, type: scope, resources: [gateways], scopes: [read], policies: [people and gateways] }
        - { name: write gateways, type: scope, resources: [gateways], scopes: [write], policies: [operators] }
        - { name: delete gateways, type: scope, resources: [gateways], scopes: [delete], policies: [admins] }
        - { name: read documents, type: scope, resources: [documents], scopes: [read], policies: [people] }
        - { name: write documents, type: scope, resources: [documents], scopes: [write], policies: [operators] }
        - { name: delete documents, type: scope, resources: [documents], scopes: [delete], policies: [admins] }
        - { name: read credentials, type: scope, resources: [credentials], scopes: [read], policies: [operators] }
        - { name: write credentials, type: scope, resources: [credentials], scopes: [write], policies: [admins] }
        - { name: delete credentials, type: scope, resources: [credentials], scopes: [delete], policies: [admins] }
        - { name: read dead-letters, type: scope, resources: [dead-letters], scopes: [read], policies: [operators] }
        - { name: write dead-letters, type: scope, resources: [dead-letters], scopes: [write], policies: [admins] }

  - clientId: platform-page
    type: public
    redirectUris: ['${PLATFORM_URL:-http://127.0.0.1:3000}/']
    webOrigins: ['+']
    audience: [platform-api]

# Created only when Provisioning:DevelopmentUser is true.
developmentUser:
  username: dev
  password: ${DEV_USER_PASSWORD}
  roles: [platform-api/admin]
