# yaml-language-server: $schema=../realm.schema.json
# An IoT platform: one API, three public clients that call it, and who may do what with gateways.
realm: voltimax

settings:
  displayName: Voltimax
  bruteForceProtected: true

clients:
  - clientId: iot-platform-api
    type: confidential
    name: Platform API
    secret: ${PLATFORM_API_SECRET}
    roles:
      - { name: platform-admin, description: Manages the whole platform }
      - { name: platform-operator, description: Runs gateways from day to day }
      - { name: platform-viewer, description: Only reads }
      - { name: gateway-device, description: A gateway itself }
    authorization:
      resources:
        - { name: gateways, type: 'urn:voltimax:gateways', scopes: [read, write, delete] }
      policies:
        - name: platform-admin-policy
          type: role
          roles: [{ role: iot-platform-api/platform-admin, required: true }]
        - name: platform-operator-policy
          type: role
          roles: [{ role: iot-platform-api/platform-operator, required: true }]
        - name: platform-viewer-policy
          type: role
          roles: [{ role: iot-platform-api/platform-viewer, required: true }]
        - name: gateway-device-policy
          type: role
          roles: [{ role: iot-platform-api/gateway-device, required: true }]
      permissions:
        - name: gateways-read
          type: scope
          resources: [gateways]
          scopes: [read]
          decisionStrategy: AFFIRMATIVE
          policies: [platform-admin-policy, platform-operator-policy, platform-viewer-policy, gateway-device-policy]
        - name: gateways-write
          type: scope
          resources: [gateways]
          scopes: [write]
          decisionStrategy: AFFIRMATIVE
          policies: [platform-admin-policy, platform-operator-policy]
        - name: gateways-delete
          type: scope
          resources: [gateways]
          scopes: [delete]
          decisionStrategy: AFFIRMATIVE
          policies: [platform-admin-policy]

  - clientId: iot-platform-scalar
    type: public
    name: API reference
    redirectUris: ['${PLATFORM_API_URL:-http://127.0.0.1:3000}/docs']
    webOrigins: ['+']
    audience: [iot-platform-api]

  - clientId: iot-frontend
    type: public
    name: Web frontend
    redirectUris: ['${FRONTEND_URL:-http://127.0.0.1:5173}/', '${FRONTEND_URL:-http://127.0.0.1:5173}/callback']
    webOrigins: ['+']
    audience: [iot-platform-api]

  - clientId: iot-platform-mcp
    type: public
    name: MCP server
    redirectUris: ['${MCP_URL:-http://127.0.0.1:6274}/oauth/callback']
    audience: [iot-platform-api]

# Created only with --development-user.
developmentUser:
  username: dev
  password: ${DEV_USER_PASSWORD}
  roles: [iot-platform-api/platform-admin]
