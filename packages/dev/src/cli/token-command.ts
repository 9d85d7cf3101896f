import { existsSync } from 'node:fs'
import { join } from 'node:path'
import type { CliContext } from '@keelson/core/cli'
import * as z from 'zod'
import { devError } from '../errors.js'
import { planStandIns, whyAbsent } from '../project/plan.js'
import type { Project } from '../project/project.js'
import { startIssuer } from '../services/issuer.js'
import type { TokenOptions } from '../services/token-options.js'
import { State } from '../state/state.js'
import { openProject, type ProjectFlags } from './run-command.js'

export interface TokenFlags extends ProjectFlags, Omit<TokenOptions, 'expiresInMs'> {
  expiresIn?: number
}

/** Inside a run, the settings name that run's own issuer. */
async function isOwnIssuer({ settings, seed }: Project, folder: string): Promise<boolean> {
  const url = settings.get(`${seed.sections.auth}:Url`, z.string())
  if (url === undefined || !existsSync(join(folder, 'issuer.json'))) return false
  return url === (await (await State.open(folder)).issuer()).url
}

/** It signs with the state folder's key, so it works before, during and after a run. */
export async function mintToken(flags: TokenFlags, context: CliContext): Promise<string> {
  const { seed, state, expiresIn: expiresInMs, ...options } = flags
  const [project, folder] = await openProject({ seed, state }, context)
  const plan = planStandIns(project, { without: [], replacesConfigured: await isOwnIssuer(project, folder) })
  if (!plan.auth?.starts) throw devError('NO_STAND_IN', whyAbsent(plan, 'auth'))
  const issuer = await startIssuer(project, await State.open(folder), { mintsOnly: true })
  return issuer.token({ ...options, expiresInMs }).finally(() => issuer.close?.())
}
