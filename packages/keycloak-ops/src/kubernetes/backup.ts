import { databasePorts } from '../definition/derived.js'
import type { Deployment } from '../definition/schema.js'
import { nodeFiles } from '../keycloak/inputs.js'
import { containerSecurity, podSecurity, resource, secretVariable, secretVolumes } from './metadata.js'
import { placement } from './placement.js'

const mysqlArguments = '--host="$DB_HOST" --port="$DB_PORT" --user="$DB_USER" --single-transaction --no-tablespaces'

// Every value reaches the shell as a variable, never as part of the script.
const tools = {
  postgres: {
    image: 'postgres:18',
    passwordVariable: 'PGPASSWORD',
    dump: (verify: boolean) =>
      `${verify ? 'PGSSLMODE=verify-full PGSSLROOTCERT="$DB_CA" ' : ''}pg_dump --host="$DB_HOST" --port="$DB_PORT" --username="$DB_USER" --format=custom`,
  },
  mysql: {
    image: 'mysql:8.4',
    passwordVariable: 'MYSQL_PWD',
    dump: (verify: boolean) =>
      `mysqldump ${mysqlArguments} --set-gtid-purged=OFF${verify ? ' --ssl-mode=VERIFY_IDENTITY --ssl-ca="$DB_CA"' : ''}`,
  },
  mariadb: {
    image: 'mariadb:11.4',
    passwordVariable: 'MYSQL_PWD',
    dump: (verify: boolean) =>
      `mariadb-dump ${mysqlArguments}${verify ? ' --ssl-verify-server-cert --ssl-ca="$DB_CA"' : ''}`,
  },
}

/** A dump gets its name only when it is whole, and old ones go only after that. */
const script = (dump: string): string => `set -eu
umask 077
rm -f partial
${dump} "$DB_NAME" > partial
mv partial "keycloak-$(date -u +%Y%m%dT%H%M%SZ).dump"
find . -maxdepth 1 -name 'keycloak-*.dump' -mtime "+$KEEP_DAYS" -delete
`

/** A volume and the job that dumps the database to it, or nothing when there is no dump to take. */
export function backup(deployment: Deployment): object[] {
  const { database } = deployment
  const { enabled, schedule, keepDays, storage, storageClassName, image } = deployment.kubernetes.backup
  if (!enabled || !database || database.type === 'mssql') return []
  const name = `${deployment.name}-backup`
  const tool = tools[database.type]
  const { databaseCa } = nodeFiles(deployment, { inPod: true })
  const { volumes, volumeMounts } = secretVolumes({ 'database-ca': database.tls?.caSecret })
  const variables = {
    DB_HOST: database.host,
    DB_PORT: database.port ?? databasePorts[database.type],
    DB_NAME: database.databaseName,
    KEEP_DAYS: keepDays,
    ...(databaseCa && { DB_CA: databaseCa }),
  }
  const container = {
    name: 'dump',
    image: image ?? tool.image,
    command: ['sh', '-c', script(tool.dump(databaseCa !== undefined))],
    workingDir: '/backup',
    env: [
      ...Object.entries(variables).map(([name, value]) => ({ name, value: String(value) })),
      secretVariable('DB_USER', database.credentialsSecret, 'username'),
      secretVariable(tool.passwordVariable, database.credentialsSecret, 'password'),
    ],
    resources: { requests: { cpu: '100m', memory: '256Mi' }, limits: { memory: '1Gi' } },
    securityContext: { ...containerSecurity, readOnlyRootFilesystem: true },
    volumeMounts: [{ name: 'backup', mountPath: '/backup' }, ...volumeMounts],
  }
  const pod = {
    restartPolicy: 'Never',
    automountServiceAccountToken: false,
    securityContext: podSecurity,
    ...placement(deployment),
    containers: [container],
    volumes: [{ name: 'backup', persistentVolumeClaim: { claimName: name } }, ...volumes],
  }
  return [
    {
      ...resource(deployment, 'v1', 'PersistentVolumeClaim', { name }),
      spec: { accessModes: ['ReadWriteOnce'], storageClassName, resources: { requests: { storage } } },
    },
    {
      ...resource(deployment, 'batch/v1', 'CronJob', { name }),
      spec: {
        schedule,
        timeZone: 'Etc/UTC',
        concurrencyPolicy: 'Forbid',
        // Without a deadline, one hung dump would forbid every later one.
        jobTemplate: { spec: { backoffLimit: 2, activeDeadlineSeconds: 6 * 3600, template: { spec: pod } } },
      },
    },
  ]
}
