import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { ensureInstalled } from './cache.js'
import { findCommand, run } from './commands.js'

const hint =
  'On macOS: brew install micromamba. Elsewhere: https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html'

/** The `bin` folder of a cached environment that holds conda-forge's build of a program, in exactly this version. */
export async function ensureConda(name: string, version: string): Promise<string> {
  const installed = await ensureInstalled(`conda-${name}-${version}`, async (folder) => {
    const micromamba = findCommand('micromamba')
    if (!micromamba) throw new Error(`Installing ${name} needs "micromamba", which was not found. ${hint}`)
    // A package cache of its own, which would otherwise keep a second copy of the download.
    const downloads = join(folder, '.downloads')
    const source = ['--override-channels', '--channel', 'conda-forge', `${name}==${version}`]
    await run(micromamba, ['create', '--yes', '--quiet', '--always-copy', '--prefix', join(folder, 'env'), ...source], {
      env: { ...process.env, CONDA_PKGS_DIRS: downloads },
    })
    await rm(downloads, { recursive: true, force: true })
  })
  return join(installed, 'env/bin')
}
