import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { ensureInstalled } from './cache.js'
import { installHint, requireCommand, run } from './commands.js'

/** The `bin` folder of a cached venv that holds these packages, each pinned as `name==version`. */
export async function ensurePython(pins: readonly string[]): Promise<string> {
  const loose = pins.filter((pin) => !/^[\w.,[\]-]+==[\w.!+]+$/.test(pin))
  if (pins.length === 0 || loose.length > 0) throw new Error(`Pin each package as name==version: ${loose.join(', ')}`)
  const sorted = pins.toSorted()
  const digest = createHash('sha256').update(sorted.join(' ')).digest('hex').slice(0, 8)
  const venv = await ensureInstalled(`python-${sorted[0]?.replace(/[^\w.]+/g, '-')}-${digest}`, async (folder) => {
    await run(requireCommand('python3', 'python3-venv'), ['-m', 'venv', folder]).catch((cause: unknown) => {
      throw new Error(`Python could not make a venv. ${installHint('python3-venv')}`, { cause })
    })
    await run(join(folder, 'bin/python'), ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', ...sorted])
  })
  return join(venv, 'bin')
}
