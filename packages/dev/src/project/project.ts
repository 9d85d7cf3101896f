import { resolve } from 'node:path'
import { readSeed } from '../seed/read-seed.js'
import type { Seed } from '../seed/schema.js'
import { Packages } from './packages.js'
import { refuseProduction, Settings, type Variables } from './settings.js'

export interface Project {
  directory: string
  env: Variables
  packages: Packages
  seed: Seed
  settings: Settings
}

interface ProjectOptions {
  directory?: string
  seed?: string
  env: Variables
  /** Used when no variable names the environment. */
  environment: string
}

/** Reads all that the stand-ins depend on, and writes nothing. */
export async function readProject({ env, environment, ...options }: ProjectOptions): Promise<Project> {
  refuseProduction(env)
  const directory = resolve(options.directory ?? '.')
  const packages = new Packages(directory)
  const seed = await readSeed(directory, options.seed, packages)
  return { directory, env, packages, seed, settings: await Settings.read(seed, env, environment) }
}
