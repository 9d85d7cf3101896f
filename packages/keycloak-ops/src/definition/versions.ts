import type { Deployment } from './schema.js'

/** The minor release of Keycloak 26 that brought each change. */
export const since = {
  jdbcPing: 1,
  operatorNetworkPolicy: 1,
  generatedClusterCertificates: 2,
  crlCache: 2,
  multicastStacksDeprecated: 2,
  doubleDashSpiNames: 3,
  kubernetesStackDeprecated: 4,
  bindAddressOption: 4,
  operatorServiceMonitor: 4,
  databaseTls: 6,
  operatorV2beta1: 6,
  stateless: 7,
  statelessSupported: 8,
  clusterName: 7,
  clusterNameOption: 8,
  multiSiteDeprecated: 8,
  volatileSessionsDeprecated: 8,
} as const

export type Change = keyof typeof since

export const newestKnownMinor = 8

export const minorOf = ({ version }: Deployment): number => Number(version.split('.')[1])

export const has = (deployment: Deployment, change: Change): boolean => minorOf(deployment) >= since[change]
