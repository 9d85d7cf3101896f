import { writeFile } from 'node:fs/promises'
import { existsSync } from 'node:fs'
import { readDocument } from '@keelson/config'
import { printable, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import { adminError } from '../errors.js'
import { definitionFromExport, formatDefinition, type ImportedRealm } from '../import/from-export.js'
import { importRealm } from '../import/import-realm.js'
import { isRecord } from '../provisioning/difference.js'
import { serverAccess } from './server-access.js'

interface ImportFlags {
  realm?: string
  url?: string
  fromExport?: string
  name?: string
  out?: string
  adopt?: boolean
}

const refuse = (message: string): Error => adminError('INVALID_DEFINITION', message)

async function read({ realm, url, fromExport, name, adopt }: ImportFlags, context: CliContext): Promise<ImportedRealm> {
  const { env, signal } = context
  if (fromExport === undefined) {
    const server = url ?? env.KEYCLOAK_URL
    if (!realm || !server) throw refuse('Give --realm and --url for a live realm, or --from-export for a file')
    return importRealm({ ...serverAccess(server, context), realm, name, adopt, signal })
  }
  if (adopt) throw refuse('--adopt needs the live realm. Import the file, and then run "apply --adopt"')
  const realms = [await readDocument(fromExport, { signal })].flat()
  const [exported, another] = realms.filter(
    (found) => realm === undefined || (isRecord(found) && found.realm === realm),
  )
  if (another || (realm && !exported))
    throw refuse(
      `Name one of the file's realms with --realm: ${realms.map((found) => isRecord(found) && found.realm).join(', ')}`,
    )
  return definitionFromExport(exported, { name })
}

export function addImportCommand(program: Command, context: CliContext): void {
  program
    .command('import')
    .description('write a definition from a live realm or an export, and list what has no place in it')
    .option('--realm <name>', 'the realm')
    .option('--url <url>', "Keycloak's base URL (or KEYCLOAK_URL)")
    .option('--from-export <path>', "a file from the console or from Keycloak's export command")
    .option('--name <name>', 'the name that the definition gets')
    .option('-o, --out <path>', 'a new file to write, as YAML or JSON. Default: standard output')
    .option('--adopt', 'make the definition the owner of all that it holds')
    .action(async (flags: ImportFlags) => {
      const { out } = flags
      if (out !== undefined && existsSync(out)) throw refuse(`${out} exists. Name a new file`)
      const { definition, omitted } = await read(flags, context)
      const text = formatDefinition(definition, out?.endsWith('.json') ? 'json' : 'yaml')
      if (out === undefined) context.stdout.write(text)
      else await writeFile(out, text, { flag: 'wx' })
      for (const { what, reason } of omitted) context.stderr.write(`${printable(`left out: ${what} (${reason})`)}\n`)
    })
}
