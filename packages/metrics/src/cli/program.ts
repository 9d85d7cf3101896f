import { formatJson, formatTable, type CliContext } from '@keelson/core/cli'
import { runGenerateCommand, type GenerateFlags } from '@keelson/core/generate'
import { Command } from 'commander'
import { diffMetrics, type MetricChange } from '../diff/diff-metrics.js'
import { generatorFor, generatorName, type GenerateOptions } from '../generator/generator.js'

type Flags = GenerateFlags &
  Omit<GenerateOptions, 'input' | 'rollover'> & { rolloverAge?: string; rolloverSize?: string }

const examples = `
Examples:
  keelson-metrics generate schemas/metrics/metrics.json --out src/generated/metrics
  keelson-metrics generate schemas/metrics/metrics.json --out src/generated/metrics --check
  keelson-metrics diff released/metrics.json schemas/metrics/metrics.json`

function describeChange({ change, before = 'none', after = 'none' }: MetricChange): string {
  if (change === 'added' || change === 'removed') return change
  return change === 'description' ? 'description changed' : `${change} changed from ${before} to ${after}`
}

function formatChanges(changes: readonly MetricChange[]): string {
  if (changes.length === 0) return 'No changes.\n'
  const rows = changes.map((change) => [change.breaking ? 'breaking' : 'safe', change.subject, describeChange(change)])
  const breaking = changes.filter((change) => change.breaking).length
  return `${formatTable(['EFFECT', 'SUBJECT', 'CHANGE'], rows)}\n${breaking} breaking, ${changes.length - breaking} safe.\n`
}

export function createProgram(context: CliContext): Command {
  const program = new Command(generatorName)
    .description('Typed code, search mappings and reference pages from metric registries')
    .addHelpText('after', examples)

  program
    .command('generate')
    .description('write TypeScript, Elasticsearch and OpenSearch templates, and Markdown')
    .argument('<metrics.json>', 'the file that names the registry folder and lists the enums')
    .requiredOption('--out <folder>', 'the output folder')
    .option('--index-prefix <name>', 'starts the names of the templates and data streams (default: telemetry)')
    .option('--retention <time>', 'delete a backing index this long after its rollover, such as 90d')
    .option('--rollover-age <time>', 'start a new backing index after this time (default: 1d)')
    .option('--rollover-size <size>', 'or when a shard has this size (default: 50gb)')
    .option('--look-back <time>', 'how old a frame a new Elasticsearch stream takes, up to 7d')
    .option('--check', 'only compare, and exit with 1 if the output is stale')
    .option('--watch', 'generate again when a registry changes')
    .option('--json', 'print JSON')
    .action((input: string, flags: Flags) => {
      const { out, indexPrefix, retention, lookBack, rolloverAge: maxAge, rolloverSize: maxShardSize } = flags
      const rollover = (maxAge ?? maxShardSize) ? { maxAge, maxShardSize } : undefined
      const generator = generatorFor({ input, out, indexPrefix, retention, rollover, lookBack })
      return runGenerateCommand(generator('.'), flags, context)
    })

  program
    .command('diff')
    .description('list the changes between two versions, and exit with 1 if one is breaking')
    .argument('<old>', 'the earlier metrics.json')
    .argument('<new>', 'the later metrics.json')
    .option('--json', 'print JSON')
    .action(async (oldPath: string, newPath: string, { json }: { json?: boolean }) => {
      const changes = await diffMetrics(oldPath, newPath, { signal: context.signal })
      const breaking = changes.some((change) => change.breaking)
      context.stdout.write(json ? formatJson({ breaking, changes }) : formatChanges(changes))
      if (breaking) context.setExitCode(1)
    })

  return program
}
