// Compares the built declarations of every entry point with its report in api/: `node scripts/api-reports.js [--update]`.
import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor'
import { listEntryPoints, listWorkspaces, root } from './workspaces.js'

const { values } = parseArgs({ options: { update: { type: 'boolean' } } })

const committed = join(root, 'api')
const scratch = mkdtempSync(join(tmpdir(), 'keelson-api-'))
const current = join(scratch, 'current')

const entries = listWorkspaces('packages').flatMap((workspace) =>
  listEntryPoints(workspace).map(({ specifier, types }) => ({
    directory: workspace.directory,
    declarations: join(workspace.directory, types),
    report: specifier.replace('@keelson/', '').replaceAll('/', '.'),
  })),
)

function configure({ directory, declarations, report }) {
  const compilerOptions = { target: 'ES2023', module: 'NodeNext', types: ['node'], strict: true, skipLibCheck: true }
  return ExtractorConfig.prepare({
    packageJsonFullPath: join(directory, 'package.json'),
    configObject: {
      projectFolder: directory,
      mainEntryPointFilePath: declarations,
      compiler: { overrideTsconfig: { compilerOptions, files: [declarations] } },
      newlineKind: 'lf',
      apiReport: {
        enabled: true,
        reportFileName: report,
        reportFolder: current,
        reportTempFolder: scratch,
        // A type that an export mentions is part of the API, whether or not it can be imported.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: { default: { logLevel: 'none' } },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  })
}

function writeReports() {
  mkdirSync(current)
  const configs = entries.map(configure)
  const additionalEntryPoints = entries.map(({ declarations }) => declarations)
  const compilerState = CompilerState.create(configs[0], { additionalEntryPoints })
  // The console messages only say that a report is new, as each one in the scratch folder is.
  const messageCallback = (message) => void (message.handled = message.category === 'console')
  for (const config of configs) {
    const { succeeded } = Extractor.invoke(config, { compilerState, localBuild: true, messageCallback })
    if (!succeeded) throw new Error(`API Extractor could not read ${config.mainEntryPointFilePath}`)
  }
}

try {
  writeReports()
  if (values.update) {
    rmSync(committed, { recursive: true, force: true })
    cpSync(current, committed, { recursive: true })
    console.log(`Wrote ${entries.length} reports to api/`)
  } else if (
    spawnSync('git', ['--no-pager', 'diff', '--no-index', committed, current], { stdio: 'inherit' }).status === 0
  ) {
    console.log(`The ${entries.length} reports in api/ are up to date`)
  } else {
    console.error(
      'The public API differs from api/. If that is intended, run `npm run api:update` and add a changeset.',
    )
    process.exitCode = 1
  }
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
