import { multiSite } from './definitions.js'

/** Changes to the base definition that, together, reach every option and every kind of resource. */
export const serverVariants = {
  plain: {},
  everything: {
    name: 'sso',
    namespace: 'no',
    hostnameAdmin: 'admin.example.com',
    adminCredentialsSecret: '0123',
    database: { type: 'mysql', tls: { caSecret: 'database-ca' } },
    monitoring: { enabled: true, labels: { release: 'on' } },
    cache: {
      bindAddress: '10.0.0.1',
      histograms: true,
      tls: { stores: { secretName: 'stores' } },
      maxCount: {
        realms: 1,
        users: 2,
        authorization: 3,
        keys: 4,
        crl: 5,
        sessions: 6,
        clientSessions: 7,
        offlineSessions: 8,
        offlineClientSessions: 9,
      },
    },
    proxy: {
      mode: 'reencrypt',
      pathPrefix: '/auth',
      realms: ['acme'],
      trustedAddresses: ['10.0.0.0/8'],
      adminAddresses: ['10.8.0.0/24', 'fd00::1'],
      clientCertificate: { provider: 'nginx', caSecret: 'client-ca', trustProxyVerification: true },
    },
    kubernetes: { clientNamespaces: ['orders'], backup: { storageClassName: 'fast', schedule: '@daily' } },
  },
  passthrough: {
    database: { type: 'mariadb' },
    monitoring: { enabled: true },
    cache: { persistentSessions: false, tls: { rotationDays: 5 } },
    proxy: { mode: 'passthrough', clientCertificate: { caSecret: 'client-ca' } },
  },
  ownProxy: {
    database: { type: 'mssql' },
    proxy: { mode: 'passthrough', proxyProtocol: true },
    kubernetes: { ingress: { enabled: false }, clientNamespaces: ['haproxy'] },
  },
  otherController: {
    cache: { stack: 'kubernetes' },
    kubernetes: { ingress: { controller: 'other', annotations: { note: 'a\nb: c' } } },
  },
  multiSite,
  ownOptions: {
    options: {
      'log-console-output': 'json',
      'db-pool-max-size': 30,
      'https-trust-store-password': { secret: 'stores', key: 'password' },
    },
    features: { enabled: ['token-exchange:v1'], disabled: ['impersonation'] },
    env: { TZ: '=', JAVA_OPTS_APPEND: '-Dprice=$(cost)', API_TOKEN: { secret: 'api', key: 'token' } },
    cache: { stateless: true, clusterName: 'east' },
    proxy: { mode: 'reencrypt' },
    kubernetes: {
      imagePullSecrets: ['registry'],
      nodeSelector: { 'kubernetes.io/arch': 'arm64' },
      tolerations: [
        { key: 'dedicated', value: 'sso', effect: 'NoSchedule' },
        { operator: 'Exists', effect: 'NoExecute', tolerationSeconds: 30 },
      ],
      healthNamespaces: ['shop'],
      gateway: {
        name: 'public',
        namespace: 'gateways',
        proxyNamespace: 'envoy',
        backendCaConfigMap: 'ca',
        admin: { name: 'internal', namespace: 'gateways' },
      },
    },
  },
  accelerated: { ...multiSite, proxy: { mode: 'passthrough' }, kubernetes: { loadBalancer: {} } },
}
