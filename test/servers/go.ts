import { createHash } from 'node:crypto'
import { readdir, readFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { ensureInstalled } from './cache.js'
import { findCommand, run } from './commands.js'
import { ensureConda } from './conda.js'

const version = '1.26.3'
const env = { ...process.env, CGO_ENABLED: '0', GOTOOLCHAIN: 'local', GOFLAGS: '-buildvcs=false', GOROOT: undefined }

/** The machine's Go if it is of this minor version or later, else conda-forge's. */
async function findGo(): Promise<string> {
  const own = findCommand('go')
  const minorOf = (text: string): number => Number(/1\.(\d+)/.exec(text)?.[1])
  if (own && minorOf(await run(own, ['version'], { env })) >= minorOf(version)) return own
  return join(await ensureConda('go-nocgo', version), 'go')
}

/** Builds the Go module in a folder, whose go.sum pins what it needs, and returns the program. Cached until a file changes. */
export async function buildGoProgram(source: string): Promise<string> {
  const hash = createHash('sha256')
  for (const name of (await readdir(source)).sort()) hash.update(await readFile(join(source, name)))
  const built = await ensureInstalled(`go-${basename(source)}-${hash.digest('hex').slice(0, 8)}`, async (folder) =>
    run(await findGo(), ['build', '-o', join(folder, 'program'), '.'], { cwd: source, env }),
  )
  return join(built, 'program')
}
