import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { requireCommand, run } from './commands.js'

const copyGoal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy'

/** Downloads `group:artifact:version:type` into a folder, and returns the file's path. Call it within `ensureInstalled`. */
export async function downloadFromMaven(
  coordinates: `${string}:${string}:${string}:${string}`,
  folder: string,
): Promise<string> {
  const [, artifact, version, type] = coordinates.split(':')
  // Maven's shared repository is not safe for two runs at once, and would keep a second copy of the download.
  const repository = join(folder, '.maven')
  const settings = [`-Dartifact=${coordinates}`, `-DoutputDirectory=${folder}`, `-Dmaven.repo.local=${repository}`]
  await run(requireCommand('mvn', 'maven'), ['-B', '-q', copyGoal, ...settings], { cwd: folder })
  await rm(repository, { recursive: true })
  return join(folder, `${artifact}-${version}.${type}`)
}
