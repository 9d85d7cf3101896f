import * as z from 'zod'
import { standInNames, type StandInName } from '../seed/schema.js'
import type { Project } from './project.js'

/** Whether a stand-in starts. One whose package is not installed has no decision at all. */
export type Decision = { starts: true } | { starts: false; why: string }

export type Plan = Partial<Record<StandInName, Decision>>

const owners: Record<StandInName, string> = {
  messaging: '@keelson/messaging',
  auth: '@keelson/auth-keycloak',
  storage: '@keelson/storage-s3',
  secrets: '@keelson/secrets-vault',
  database: '@keelson/outbox',
}

const pglitePackages = ['@electric-sql/pglite', '@electric-sql/pglite-socket']

function whyConfigured(name: StandInName, { settings, seed: { sections }, env }: Project): string | undefined {
  const keys = {
    messaging: ['ServiceBus:ConnectionString', 'AzureServiceBus:Name'],
    auth: [`${sections.auth}:Url`, `${sections.auth}:InternalUrl`],
    storage: [`${sections.storage}:Endpoint`, `${sections.storage}:LocalFileSystemPath`],
    secrets: [`${sections.secrets}:Url`, `${sections.secrets}:LocalFileSystemPath`],
    database: [
      ...['ConnectionString', 'Url', 'Host'].map((key) => `${sections.database}:${key}`),
      `ConnectionStrings:${sections.database}`,
      'DATABASE_URL',
      'PGHOST',
    ],
  }[name]
  const unprefixed = name === 'database' ? ['DATABASE_URL', 'PGHOST'].find((variable) => env[variable]) : undefined
  const key = unprefixed ?? keys.find((path) => settings.isSet(path))
  return key && `${key} is set`
}

function whyImpossible(name: StandInName, { settings, seed, packages }: Project): string | undefined {
  const section = name === 'messaging' ? 'ServiceBus' : name === 'auth' ? seed.sections.auth : undefined
  if (section && settings.get(`${section}:Enabled`, z.boolean()) === false) return `${section}:Enabled is false`
  if (name === 'database' && !pglitePackages.every((each) => packages.has(each)))
    return `it needs: npm install -D ${pglitePackages.join(' ')}`
  return undefined
}

export interface PlanOptions {
  without: readonly StandInName[]
  /** A test gets a stand-in even where the settings name a real service. */
  replacesConfigured: boolean
}

export function planStandIns(project: Project, { without, replacesConfigured }: PlanOptions): Plan {
  const decide = (name: StandInName): Decision => {
    if (without.includes(name) || project.seed.without.includes(name))
      return { starts: false, why: 'it is listed under "without"' }
    const why = (replacesConfigured ? undefined : whyConfigured(name, project)) ?? whyImpossible(name, project)
    return why === undefined ? { starts: true } : { starts: false, why }
  }
  const installed = standInNames.filter((name) => project.packages.has(owners[name]))
  return Object.fromEntries(installed.map((name) => [name, decide(name)]))
}

export function whyAbsent(plan: Plan, name: StandInName): string {
  const decision = plan[name]
  return `There is no stand-in for ${name}: ${decision?.starts === false ? decision.why : `${owners[name]} is not installed`}.`
}
