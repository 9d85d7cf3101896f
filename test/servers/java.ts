import { realpath, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { ensureInstalled } from './cache.js'
import { findCommand, requireCommand, run } from './commands.js'
import { ensureConda } from './conda.js'

const copyGoal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies'

/** The `bin` folder of the machine's JDK, or of conda-forge's where there is only a runtime. It runs a source file as it is. */
export async function ensureJdk(): Promise<string> {
  const compiler = findCommand('javac')
  return compiler ? dirname(await realpath(compiler)) : ensureConda('openjdk', '17.0.15')
}

/** The class path of a cached Maven library, `group:artifact:version`, with all that it depends on. */
export async function ensureJavaLibrary(coordinates: `${string}:${string}:${string}`): Promise<string> {
  const [group, artifact, version] = coordinates.split(':')
  const installed = await ensureInstalled(`java-${artifact}-${version}`, async (folder) => {
    const dependency = `<groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version>`
    await writeFile(
      join(folder, 'pom.xml'),
      `<project><modelVersion>4.0.0</modelVersion>
        <groupId>test</groupId><artifactId>libraries</artifactId><version>1</version>
        <dependencies><dependency>${dependency}</dependency></dependencies>
      </project>`,
    )
    const repository = join(folder, '.maven')
    const settings = [`-DoutputDirectory=${join(folder, 'lib')}`, `-Dmaven.repo.local=${repository}`]
    await run(requireCommand('mvn', 'maven'), ['-B', '-q', copyGoal, ...settings], { cwd: folder })
    await rm(repository, { recursive: true })
  })
  return join(installed, 'lib', '*')
}
