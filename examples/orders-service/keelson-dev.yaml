# yaml-language-server: $schema=../../packages/dev/seed.schema.json
version: 1

users:
  - { username: clerk, roles: [clerk] }
  - { username: viewer, roles: [viewer] }

typedSecrets:
  - setting: Billing:SecretId
    bucket: Billing
    type: usernamePassword
    username: orders-service
    password: made-up-for-development

request: { url: /orders, json: { customer: acme, amount: 25 } }
