# yaml-language-server: $schema=../deployment.schema.json
# One of two sites. The other has the same file, with site and remoteSite swapped.
version: 26.7.3
replicas: 3
hostname: sso.example.com

kubernetes:
  mode: operator
  # The accelerator's endpoint: tagged with the site, and probed on /lb-check.
  loadBalancer: {}

database:
  type: postgres
  host: postgres.example.com
  credentialsSecret: keycloak-database
  tls: { caSecret: database-ca }

tls:
  secretName: keycloak-tls

proxy:
  mode: passthrough

monitoring:
  enabled: true

cache:
  remote:
    host: infinispan.keycloak.svc
    credentialsSecret: infinispan-credentials
    caSecret: infinispan-ca

fencing:
  site: site-a
  remoteSite: site-b
  accelerator: a0123456789abcdef.awsglobalaccelerator.com
  webhook:
    url: https://fencing.example.com/
    credentialsSecret: fencing-webhook
