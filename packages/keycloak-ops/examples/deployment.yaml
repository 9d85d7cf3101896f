# yaml-language-server: $schema=../deployment.schema.json
version: 26.7.3
replicas: 3
hostname: sso.example.com
hostnameAdmin: sso-admin.example.com
adminCredentialsSecret: keycloak-admin

database:
  type: postgres
  host: postgres.example.com
  credentialsSecret: keycloak-database

kubernetes:
  gateway:
    name: public
    namespace: gateways
    admin: { name: internal, namespace: gateways }

options:
  log-console-output: json
  db-pool-max-size: 30

computeResources:
  requests: { cpu: 1, memory: 2Gi }
  limits: { memory: 2Gi }

monitoring:
  enabled: true

cache:
  maxCount: { users: 50000, sessions: 20000 }

proxy:
  mode: edge
  trustedAddresses: [10.0.0.0/16]
  adminAddresses: [10.8.0.0/24]
  # Only for nodes outside Kubernetes: these get haproxy.cfg and nginx-http.conf.
  servers:
    - host: 10.0.1.11
    - host: 10.0.1.12
    - host: 10.0.1.13
