import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { formatJson, printable, type CliContext } from '@keelson/core/cli'
import { runGenerator, type OutputChanges } from '@keelson/core/generate'
import { Command } from 'commander'
import { deploymentJsonSchema } from '../definition/schema.js'
import { renderDeploymentFile } from '../render-deployment.js'
import { upgradeNotice } from '../upgrade-notice.js'

interface RenderFlags {
  file: string
  out: string
  check?: boolean
  json?: boolean
}

const name = 'keelson-keycloak-ops'

const examples = `
Examples:
  ${name} render -f deployment.yaml --out deploy
  ${name} render -f deployment.yaml --out deploy --check`

function summarize(
  { written, removed, kept, unchanged, upToDate }: OutputChanges,
  { out, check }: RenderFlags,
): string[] {
  if (upToDate) return [`${out} is up to date (${unchanged.length} files).`]
  const labelled: Record<string, readonly string[]> = check
    ? { stale: written, obsolete: [...removed, ...kept] }
    : { wrote: written, removed, 'kept, as it is obsolete but was edited:': kept }
  const lines = Object.entries(labelled).flatMap(([label, paths]) => paths.map((path) => `${label} ${join(out, path)}`))
  return check ? [...lines, `${out} is out of date. Run ${name} render without --check.`] : lines
}

async function render(flags: RenderFlags, context: CliContext): Promise<void> {
  const { stdout, stderr, signal } = context
  const { files, warnings } = await renderDeploymentFile(flags.file, { signal })
  // Whatever keeps this from being read also stops the generator, which names the cause.
  const earlier = await readFile(join(flags.out, 'keycloak.conf'), 'utf8').catch(() => '')
  const notice = upgradeNotice(earlier, files.find(({ path }) => path === 'keycloak.conf')?.content ?? '')
  if (notice) warnings.push(notice)
  for (const warning of warnings) stderr.write(`warning: ${printable(warning)}\n`)
  const changes = await runGenerator(
    { name, directory: flags.out, render: async () => files },
    { check: flags.check, signal },
  )
  if (flags.json) stdout.write(formatJson({ ...changes, warnings }))
  else for (const line of summarize(changes, flags)) stdout.write(`${printable(line)}\n`)
  if (flags.check && !changes.upToDate) context.setExitCode(1)
}

export function createProgram(context: CliContext): Command {
  const program = new Command(name)
    .description('Highly available Keycloak from one short file')
    .addHelpText('after', examples)
  program
    .command('render')
    .description('write Kubernetes manifests, keycloak.conf, proxy configurations and fencing rules')
    .requiredOption('-f, --file <definition>', 'the definition, in YAML or JSON')
    .requiredOption('--out <folder>', 'the output folder')
    .option('--check', 'only compare, and exit with 1 if the output is stale')
    .option('--json', 'print JSON')
    .addHelpText('after', examples)
    .action((flags: RenderFlags) => render(flags, context))
  program
    .command('schema')
    .description('print the JSON Schema of a definition')
    .action(() => void context.stdout.write(formatJson(deploymentJsonSchema())))
  return program
}
