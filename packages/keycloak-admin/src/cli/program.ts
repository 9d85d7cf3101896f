import { explain } from '@keelson/auth-keycloak/authorization'
import { formatJson, formatTable, printable, type CliContext } from '@keelson/core/cli'
import { Command, InvalidArgumentError } from 'commander'
import { readAllowList } from '../allow-list/list-file.js'
import { syncAllowList } from '../allow-list/sync.js'
import { evaluateAccess } from '../definition/evaluate-access.js'
import { loadRealm } from '../definition/load-realm.js'
import { realmJsonSchema } from '../definition/schema.js'
import { formatDrift, formatPlan, type RealmPlan } from '../provisioning/changes.js'
import { applyRealm, planRealm } from '../provisioning/provision.js'
import { addImportCommand } from './import-command.js'
import { serverAccess, withServerOptions } from './server-access.js'

/** 1 and 2 already mean a failure and bad input. */
const driftExitCode = 3

interface FileFlags {
  file: string
  json?: boolean
}

interface ProvisionFlags extends FileFlags {
  url: string
  wait: number
  developmentUser?: boolean
  allowDataLoss?: boolean
  neverDelete?: boolean
  adopt?: boolean
  exitCode?: boolean
}

interface EvaluateFlags extends FileFlags {
  permission: string
  roles?: string[]
  groups?: string[]
  user?: string
  via?: string
  client?: string
}

interface AllowListFlags extends FileFlags {
  url: string
  realm: string
  provider: string
  column?: string
  dryRun?: boolean
  allowEmpty?: boolean
}

const list = (text: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean),
]

function seconds(text: string): number {
  if (!/^\d{1,5}$/.test(text)) throw new InvalidArgumentError('It must be a whole number of seconds.')
  return Number(text)
}

const help = `
Credentials:
  KEYCLOAK_ADMIN_USER and KEYCLOAK_ADMIN_PASSWORD, or KEYCLOAK_ADMIN_CLIENT_ID and KEYCLOAK_ADMIN_CLIENT_SECRET.
  KEYCLOAK_ADMIN_REALM is where that account lives: by default master for a user, and the realm itself for a client.

Examples:
  keelson-keycloak plan -f realm.yaml --url https://sso.example.com --exit-code
  keelson-keycloak apply -f realm.yaml --url http://127.0.0.1:8080 --development-user
  keelson-keycloak import --realm acme --url https://sso.example.com --name platform -o realm.yaml
  keelson-keycloak evaluate -f realm.yaml --roles platform-viewer --permission gateways#read
  keelson-keycloak allow-list -f people.csv --url https://sso.example.com --realm acme --provider google`

export function createProgram(context: CliContext): Command {
  const { env, signal, stdout, stderr } = context
  const program = new Command('keelson-keycloak')
    .description('Keeps a Keycloak realm as code')
    .addHelpText('after', help)
  const command = (name: string, description: string, file = 'the realm definition, as YAML or JSON'): Command =>
    program
      .command(name)
      .description(description)
      .requiredOption('-f, --file <path>', file)
      .option('--json', 'print JSON')
  const print = ({ json }: FileFlags, value: unknown, text: string): void =>
    void stdout.write(json ? formatJson(value) : `${printable(text.trimEnd(), { multiline: true })}\n`)
  const provisioning = (name: string, description: string): Command =>
    withServerOptions(command(name, description), context)
      .option('--development-user', 'include the development user')
      .option('--allow-data-loss', 'allow deleting what has members, a secret or foreign dependants')
      .option('--never-delete', 'delete nothing, and report what has left the definition')
      .option('--adopt', 'take ownership of all that the definition declares or once declared')
      .option('--wait <seconds>', 'how long to wait for Keycloak to come up', seconds, 120)
  const provision = async (
    call: typeof applyRealm,
    { file, url, wait, developmentUser, allowDataLoss, neverDelete, adopt }: ProvisionFlags,
  ): Promise<RealmPlan> =>
    call(await loadRealm(file, { env, signal }), {
      ...serverAccess(url, context),
      developmentUser,
      allowDataLoss,
      neverDelete,
      adopt,
      waitMs: wait * 1_000,
      timeoutMs: (wait + 600) * 1_000,
      signal,
      onProgress: (message) => stderr.write(`${printable(message)}\n`),
    })

  provisioning('plan', 'print what apply would change, and write nothing')
    .option('--exit-code', `exit with ${driftExitCode} when there is a change or drift`)
    .action(async (flags: ProvisionFlags) => {
      const plan = await provision(planRealm, flags)
      print(flags, plan, formatPlan(plan))
      if (flags.exitCode && (plan.changes.length > 0 || plan.drift)) context.setExitCode(driftExitCode)
    })

  provisioning('apply', 'bring the realm in line with its definition').action(async (flags: ProvisionFlags) => {
    const plan = await provision(applyRealm, flags)
    const count = plan.changes.length
    const summary = `Applied ${count} change${count === 1 ? '' : 's'} to the realm "${plan.realm}".`
    print(flags, plan, count === 0 ? formatPlan(plan) : [summary, ...(plan.drift ?? []).map(formatDrift)].join('\n'))
  })

  addImportCommand(program, context)

  command('evaluate', 'decide a permission offline: exit 0 for a grant, and 1 for a denial')
    .requiredOption('--permission <resource#scope>', 'what is asked for')
    .option('--roles <a,b>', 'the roles held, as role or client/role', list)
    .option('--groups <paths>', 'the groups that the user is in', list)
    .option('--user <username>', 'the user, for user policies')
    .option('--via <clientId>', 'the client that the user came through, for client policies')
    .option('--client <clientId>', 'the API, when several clients have a model')
    .action(async (flags: EvaluateFlags) => {
      const { permission, roles, groups, user: username, via: azp, client: clientId } = flags
      const definition = await loadRealm(flags.file, { env, signal, unsetVariables: 'keep' })
      const decision = evaluateAccess(definition, { permission, roles, groups, username, azp, clientId })
      print(flags, decision, explain(decision))
      if (!decision.granted) context.setExitCode(1)
    })

  withServerOptions(
    command(
      'allow-list',
      'admit the listed people through an identity provider, and shut out all others',
      'the list of email addresses',
    ),
    context,
  )
    .requiredOption('--realm <name>', 'the realm')
    .requiredOption('--provider <alias>', 'an identity provider that has "allowList: true"')
    .option('--column <heading>', 'the column of a table that holds the addresses')
    .option('--dry-run', 'print what would change, and write nothing')
    .option('--allow-empty', 'accept a list of nobody')
    .action(async (flags: AllowListFlags) => {
      const { realm, provider, dryRun, allowEmpty } = flags
      const emails = await readAllowList(flags.file, {
        signal,
        column: flags.column,
        onColumn: (heading) => stderr.write(`Reading the column "${printable(heading)}".\n`),
      })
      const result = await syncAllowList(emails, {
        ...serverAccess(flags.url, context),
        realm,
        provider,
        dryRun,
        allowEmpty,
        signal,
      })
      const groups = {
        added: result.added,
        removed: result.removed,
        'shut out': result.shutOut,
        restored: result.restored,
      }
      const rows = Object.entries(groups).flatMap(([change, people]) => people.map((person) => [change, person]))
      print(
        flags,
        result,
        rows.length === 0 ? 'Nothing to change.' : formatTable([dryRun ? 'WOULD BE' : 'CHANGE', 'PERSON'], rows),
      )
    })

  program
    .command('schema')
    .description('print the JSON Schema of a realm definition')
    .action(() => void stdout.write(formatJson(realmJsonSchema())))

  return program
}
