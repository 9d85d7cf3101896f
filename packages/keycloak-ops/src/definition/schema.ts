import * as z from 'zod'
import * as value from './values.js'

const secret = (keys: string): z.ZodOptional<z.ZodString> =>
  value.objectName.optional().describe(`The name of a Kubernetes Secret with ${keys}`)

const database = z.strictObject({
  type: z.enum(['postgres', 'mysql', 'mariadb', 'mssql']),
  host: value.host,
  port: value.port.optional().describe("Default: the vendor's port"),
  databaseName: value.identifier.default('keycloak'),
  credentialsSecret: secret('username and password'),
  tls: z
    .strictObject({ caSecret: secret('ca.crt'), caFile: value.filePath.default('/etc/keycloak/database-ca.crt') })
    .optional()
    .describe("Encrypts the connection and verifies the database's certificate. From Keycloak 26.6"),
})

const tls = z.strictObject({
  secretName: secret('tls.crt and tls.key, for the public host names'),
  backendSecretName: secret('tls.crt, tls.key and ca.crt, which the pods serve under reencrypt'),
  backendServerName: value.dnsName.optional().describe("The name in the nodes' certificate. Default: the hostname"),
  certificateFile: value.filePath
    .default('/etc/keycloak/tls/tls.crt')
    .describe('What a node outside Kubernetes serves'),
  keyFile: value.filePath.default('/etc/keycloak/tls/tls.key'),
})

const quantities = z.strictObject({ cpu: value.cpu.optional(), memory: value.bytes.optional() })

const monitoring = z.strictObject({
  enabled: z.boolean().default(false),
  namespace: value.namespace.default('monitoring').describe('Where Prometheus runs, for the network policy'),
  intervalSeconds: z.int().min(1).default(30),
  labels: value.labels.default({}).describe('For the resources that the Prometheus Operator selects'),
})

const count = z
  .int()
  .min(1)
  .max(2 ** 31 - 1)
  .optional()
const noCount = count.describe('Refused: this cache holds the only copy of its entries')

const cache = z.strictObject({
  mode: z.enum(['distributed', 'local']).default('distributed'),
  stack: z
    .enum(['jdbc-ping', 'kubernetes', 'jdbc-ping-udp', 'tcp', 'udp'])
    .optional()
    .describe('Default: jdbc-ping, from 26.1'),
  bindAddress: value.address.optional().describe('The cluster address of a node outside Kubernetes. From 26.4'),
  maxCount: z
    .strictObject({
      realms: count,
      users: count,
      authorization: count,
      keys: count,
      crl: count,
      sessions: count,
      clientSessions: count,
      offlineSessions: count,
      offlineClientSessions: count,
      actionTokens: noCount,
      authenticationSessions: noCount,
      loginFailures: noCount,
      work: noCount,
    })
    .default({})
    .describe('The most entries that a node keeps, by cache'),
  persistentSessions: z.boolean().default(true).describe('With false, sessions live only in memory'),
  tls: z
    .strictObject({
      enabled: z.boolean().optional().describe('Default: on wherever the version and the stack allow it'),
      rotationDays: z.int().min(1).max(3650).optional(),
      stores: z
        .strictObject({
          secretName: secret('keystore.p12, truststore.p12, keystore-password and truststore-password'),
          directory: value.filePath.default('/etc/keycloak/cache-tls'),
        })
        .optional()
        .describe('Your own keystore.p12 and truststore.p12, instead of generated certificates'),
    })
    .optional()
    .describe('Mutual TLS between the nodes'),
  remote: z
    .strictObject({
      host: value.host,
      port: value.port.default(11_222),
      credentialsSecret: secret('username and password'),
      tls: z.boolean().default(true),
      caSecret: secret('ca.crt, if a private authority signed the certificate'),
      caFile: value.filePath.optional(),
    })
    .optional()
    .describe('An external Infinispan. It turns on the feature multi-site, which 26.8 deprecates'),
  stateless: z.boolean().default(false).describe('The successor of multi-site. From 26.7'),
  clusterName: value.identifier.optional().describe('Unique among the clusters that share a database. From 26.7'),
  histograms: z.boolean().default(false).describe('Latency histograms in the cache metrics'),
})

const clientCertificate = z.strictObject({
  provider: z
    .enum(['haproxy', 'nginx', 'apache'])
    .optional()
    .describe('The proxy that ends TLS. None under passthrough'),
  header: value.headerName.default('ssl-client-cert'),
  chainPrefix: value.headerName.default('ssl-cert-chain'),
  chainLength: z.int().min(0).max(10).default(1),
  trustProxyVerification: z.boolean().default(false).describe('Only for nginx'),
  caSecret: secret("ca.crt, the clients' authority"),
  caFile: value.filePath.default('/etc/keycloak/client-ca.crt').describe('On the proxy and on the nodes'),
})

const proxy = z.strictObject({
  mode: z.enum(['edge', 'reencrypt', 'passthrough']).default('edge'),
  headers: z.enum(['xforwarded', 'forwarded']).optional().describe('Default: xforwarded. None under passthrough'),
  trustedAddresses: z.array(value.addressRange).default([]).describe('The proxies whose headers Keycloak believes'),
  proxyProtocol: z.boolean().default(false).describe("Passes the client's address under passthrough"),
  pathPrefix: value.pathPrefix.optional(),
  realms: z.array(value.identifier).min(1).optional().describe('The public realms. Default: all but master'),
  adminAddresses: z.array(value.addressRange).default([]).describe('Who may reach /admin and the master realm'),
  exposeAdmin: z.boolean().default(false).describe('Under passthrough, leaves the admin API on, and open to everyone'),
  clientCertificate: clientCertificate.optional(),
  layout: z.enum(['balanced', 'primary-backup']).default('balanced'),
  servers: z
    .array(
      z.strictObject({
        host: value.host,
        port: value.port.optional().describe('Default: 8080 under edge, else 8443'),
        managementPort: value.port.default(9000),
      }),
    )
    .default([])
    .describe('The nodes behind HAProxy or NGINX. Under primary-backup, the primary comes first'),
  listen: z
    .strictObject({
      address: value.address.default('0.0.0.0'),
      port: value.port.optional().describe("Default: the hostname's port"),
    })
    .prefault({}),
  certificateFile: value.filePath.default('/etc/keycloak/proxy.pem').describe("The proxy's chain and key, in one file"),
  backendCaFile: value.filePath.default('/etc/keycloak/tls/ca.crt').describe("Verifies the nodes' certificate"),
})

const gatewayReference = z.strictObject({
  name: value.objectName,
  namespace: value.namespace.describe('Where the Gateway resource is'),
  sectionName: value.objectName.optional().describe('One of its listeners'),
  proxyNamespace: value.namespace
    .optional()
    .describe("Where its proxies run, for the network policy. Default: the Gateway's"),
})

const gateway = gatewayReference.extend({
  admin: gatewayReference.optional().describe('A private Gateway or listener, for /admin and the master realm'),
  backendCaConfigMap: value.objectName
    .optional()
    .describe("Under reencrypt, a ConfigMap with the ca.crt of the pods' certificate"),
})

const loadBalancer = z.strictObject({
  className: value.metadataKey.optional(),
  annotations: value.annotations.optional(),
  sourceRanges: z
    .array(value.addressRange)
    .min(1)
    .optional()
    .describe("Who may connect, the nodes' own network included. Default: anyone"),
})

const toleration = z.strictObject({
  key: value.metadataKey.optional(),
  operator: z.enum(['Equal', 'Exists']).optional(),
  value: value.labelValue.optional(),
  effect: z.enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute']).optional(),
  tolerationSeconds: z.int().min(0).optional(),
})

const fromSecret = z.strictObject({ secret: value.objectName, key: value.secretKey })

const kubernetes = z.strictObject({
  mode: z.enum(['statefulset', 'operator', 'none']).default('statefulset'),
  image: value.image.optional().describe('Default: the official image of the version'),
  clientNamespaces: z.array(value.namespace).default([]).describe('Namespaces that may call Keycloak directly'),
  healthNamespaces: z
    .array(value.namespace)
    .optional()
    .describe('Namespaces that may read health and metrics on port 9000'),
  imagePullSecrets: z.array(value.objectName).optional(),
  nodeSelector: value.labels.optional(),
  tolerations: z.array(toleration).optional(),
  gateway: gateway.optional().describe('Gateway API routes, instead of an Ingress'),
  loadBalancer: loadBalancer.optional().describe('A Service of the type LoadBalancer, instead of an Ingress'),
  ingress: z
    .strictObject({
      enabled: z.boolean().default(true),
      controller: z.enum(['ingress-nginx', 'other']).default('ingress-nginx'),
      className: value.objectName.default('nginx'),
      namespace: value.namespace.default('ingress-nginx').describe('Where the controller runs, for the network policy'),
      annotations: value.annotations.default({}),
    })
    .prefault({}),
  backup: z
    .strictObject({
      enabled: z.boolean().default(true),
      schedule: value.schedule.default('0 2 * * *').describe('In UTC'),
      keepDays: z.int().min(1).max(36_500).default(14),
      storage: value.bytes.default('10Gi'),
      storageClassName: value.objectName.optional(),
      image: value.image.optional().describe('Its dump tool must be at least as new as the database'),
    })
    .prefault({}),
})

const fencing = z.strictObject({
  site: value.identifier.describe("This site's name in Infinispan"),
  remoteSite: value.identifier,
  accelerator: value.dnsName.describe('The DNS name of the Global Accelerator'),
  infinispanNamespace: value.namespace.optional().describe('Default: the namespace'),
  groupWaitSeconds: z.int().min(0).max(3600).default(60).describe('How long a site is lost before it is reported'),
  webhook: z.strictObject({
    url: value.webhookUrl,
    credentialsSecret: secret('username and password'),
    username: value.userName.default('keycloak').describe('For an Alertmanager outside Kubernetes'),
    passwordFile: value.filePath.default('/etc/alertmanager/fencing-password'),
  }),
})

export const deploymentSchema = z.strictObject({
  name: value.shortName.default('keycloak'),
  namespace: value.namespace.default('keycloak'),
  version: z.string().regex(/^26\.\d{1,2}\.\d{1,3}$/, 'must be a full Keycloak 26 version, such as 26.7.3'),
  replicas: z.int().min(1).max(1000).default(1),
  hostname: value.origin.describe('The public host name, or its URL'),
  hostnameAdmin: value.origin.optional().describe('The host name of the admin console, or its URL'),
  adminCredentialsSecret: secret("the first administrator's username and password"),
  database: database.optional().describe('Without it, an embedded database that is only fit for trials'),
  tls: tls.prefault({}),
  computeResources: z
    .strictObject({ requests: quantities.optional(), limits: quantities.optional() })
    .default({ requests: { cpu: '1', memory: '2Gi' }, limits: { memory: '2Gi' } }),
  monitoring: monitoring.prefault({}),
  cache: cache.prefault({}),
  proxy: proxy.prefault({}),
  kubernetes: kubernetes.prefault({}),
  fencing: fencing.optional(),
  options: z
    .record(value.optionName, z.union([value.optionText, z.number(), z.boolean(), fromSecret]))
    .optional()
    .describe("Further options, under Keycloak's own names"),
  features: z
    .strictObject({ enabled: z.array(value.feature).optional(), disabled: z.array(value.feature).optional() })
    .optional(),
  env: z
    .record(value.variableName, z.union([z.string(), z.number(), z.boolean(), fromSecret]))
    .optional()
    .describe("Further variables of Keycloak's container"),
})

/** A definition as it is written. */
export type DeploymentDefinition = z.input<typeof deploymentSchema>

/** A definition with its defaults. */
export type Deployment = z.output<typeof deploymentSchema>

export type Gateway = z.output<typeof gateway>
export type LoadBalancer = z.output<typeof loadBalancer>

/** The JSON Schema of a definition, which the package also ships as `deployment.schema.json`. */
export function deploymentJsonSchema(): Record<string, unknown> {
  const file = deploymentSchema.extend({ $schema: z.string().optional() }).meta({ title: 'Keycloak deployment' })
  return z.toJSONSchema(file, { io: 'input', target: 'draft-7' })
}
