import { readFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { parseEnv } from 'node:util'
import { codeOf, messageOf } from '@keelson/core'
import { printable, type CliContext } from '@keelson/core/cli'
import * as z from 'zod'
import { ProcessTree } from '../processes/process-tree.js'
import { readProject, type Project } from '../project/project.js'
import type { StandInName } from '../seed/schema.js'
import type { Issuer } from '../services/issuer.js'
import { startAll } from '../services/start-all.js'
import { openConsoleDoor } from './console-door.js'
import { formatPrintout, type Printout } from './printout.js'
import { supervise } from './supervise.js'

export interface ProjectFlags {
  seed?: string
  state?: string
}

export interface RunFlags extends ProjectFlags {
  user?: string
  roles?: string[]
  without?: StandInName[]
  quiet?: boolean
}

/** The files that the command tells Node to read. A stand-in's variables would outrank what they configure. */
function envFilesOf(command: readonly string[]): string[] {
  return command.flatMap((word, index) => {
    const match = /^--env-file(?:-if-exists)?(?:=(.+))?$/.exec(word)
    return (match && (match[1] ?? command[index + 1])) ?? []
  })
}

export async function openProject(
  flags: ProjectFlags,
  { env }: CliContext,
  command: readonly string[] = [],
): Promise<[Project, folder: string]> {
  const texts = await Promise.all(envFilesOf(command).map((file) => readFile(file, 'utf8').catch(() => '')))
  const fromFiles = Object.fromEntries(texts.flatMap((text) => Object.entries(parseEnv(text))))
  const project = await readProject({ seed: flags.seed, env: { ...fromFiles, ...env }, environment: 'development' })
  return [project, resolve(project.directory, flags.state || env.KEELSON_DEV_STATE || '.keelson')]
}

async function prepareCurl(issuer: Issuer, project: Project, flags: RunFlags): Promise<Printout['curl']> {
  const { roles, user = roles ? undefined : issuer.usernames[0] } = flags
  const held = roles ? ` with the roles ${roles.join(', ')}` : user ? '' : ' with no role'
  const setting = project.settings.get('Port', z.unknown())
  const port = [setting, project.env.PORT].map(Number).find((each) => each > 0) ?? 3_000
  const token = await issuer.token({ user, roles })
  return { token, holder: (user ?? 'developer') + held, port: String(port), request: project.seed.request }
}

/** Resolves to the command's exit code. */
export async function runCommand(command: string[], flags: RunFlags, context: CliContext): Promise<number> {
  const [project, folder] = await openProject(flags, context, command)
  const running = await startAll(project, folder, { without: flags.without ?? [], replacesConfigured: false })
  const env = { ...context.env, ...running.env }
  const { messaging, auth } = running.standIns
  let door: Awaited<ReturnType<typeof openConsoleDoor>> | undefined
  try {
    door = messaging && (await openConsoleDoor(project, env))
    const curl = auth && (await prepareCurl(auth, project, flags))
    const { environment } = project.settings.config
    // Standard output is the command's alone.
    if (!flags.quiet)
      context.stderr.write(formatPrintout({ running, environment, folder, consoleUrl: door?.url, curl }))
    context.signal.throwIfAborted()
    return await supervise(await ProcessTree.start(command, { directory: project.directory, env, stdio: 'inherit' }))
  } catch (error) {
    if (codeOf(error) !== 'DEV_CANNOT_RUN') throw error
    context.stderr.write(`error: ${printable(messageOf(error))}\n`)
    return 127
  } finally {
    await door?.close()
    await running.close()
  }
}
