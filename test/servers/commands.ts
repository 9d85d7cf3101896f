import { execFile } from 'node:child_process'
import { accessSync, constants, statSync } from 'node:fs'
import { delimiter, resolve } from 'node:path'
import { promisify } from 'node:util'

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK)
    return statSync(path).isFile()
  } catch {
    return false
  }
}

export function installHint(debianPackage: string): string {
  return `On Debian: sudo apt-get install --no-install-recommends ${debianPackage} (a server's package also starts its service)`
}

export function findCommand(command: string): string | undefined {
  // Debian keeps servers in /usr/sbin, which is not on an ordinary user's PATH.
  const folders = [...(process.env.PATH ?? '').split(delimiter).filter(Boolean), '/usr/sbin']
  return folders.map((folder) => resolve(folder, command)).find(isExecutable)
}

/** The full path of a command. Throws, with the command that installs it, when it is missing. */
export function requireCommand(command: string, debianPackage: string = command): string {
  const found = findCommand(command)
  if (!found) throw new Error(`This suite needs "${command}", which was not found. ${installHint(debianPackage)}`)
  return found
}

export function tailOf(output: string): string {
  return output.trimEnd().split('\n').slice(-40).join('\n')
}

/** Runs a command to its end and returns its stdout. A failure shows the end of its output. */
export async function run(
  command: string,
  args: readonly string[],
  options: { cwd?: string; env?: NodeJS.ProcessEnv } = {},
): Promise<string> {
  try {
    const { stdout } = await promisify(execFile)(command, args, { ...options, maxBuffer: 2 ** 28, timeout: 900_000 })
    return stdout
  } catch (error) {
    const { code, signal, stdout = '', stderr = '' } = error as Partial<Record<string, string>>
    throw new Error(`${[command, ...args].join(' ')} failed with ${code ?? signal}:\n${tailOf(stdout + stderr)}`, {
      cause: error,
    })
  }
}
