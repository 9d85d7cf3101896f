import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { codeOf, isKeelsonError, KeelsonError } from '@keelson/core'
import type { NewSecret, SecretStore } from '@keelson/secrets-vault'
import type { Project } from '../project/project.js'
import type { SeededSecrets, State } from '../state/state.js'
import { replaceFile } from '../state/whole-files.js'
import { localFolder } from './files.js'
import type { StandIn } from './stand-in.js'

const digestOf = (value: unknown): string => createHash('sha256').update(JSON.stringify(value)).digest('hex')

async function seedPaths({ seed }: Project, folder: string, seeded: SeededSecrets): Promise<void> {
  for (const { path, fields } of seed.secrets) {
    const [file, digest] = [join(folder, `${path}.json`), digestOf(fields)]
    if (seeded[`path ${path}`]?.digest === digest && existsSync(file)) continue
    await mkdir(dirname(file), { recursive: true, mode: 0o700 })
    await replaceFile(file, `${JSON.stringify(fields, null, 2)}\n`)
    seeded[`path ${path}`] = { digest }
  }
}

async function isUsable(store: SecretStore, id: string, { type }: NewSecret): Promise<boolean> {
  const reasons = ['NOT_FOUND', 'DELETED', 'TYPE_MISMATCH', 'UNKNOWN_BUCKET'].map((reason) => `SECRETS_${reason}`)
  try {
    return Boolean(await store.get(id, { type }))
  } catch (error) {
    if (reasons.includes(codeOf(error) ?? '')) return false
    throw error
  }
}

/** Resolves to the ids, by the setting that gets each. An id stays the same, since the program may have stored it. */
async function seedTyped(project: Project, folder: string, seeded: SeededSecrets): Promise<Record<string, string>> {
  const ids: Record<string, string> = {}
  for (const { setting, bucket, ...secret } of project.seed.typedSecrets) {
    const { createSecretStore } = await project.packages.load('@keelson/secrets-vault')
    const store: SecretStore = createSecretStore({
      useLocalFileSystem: true,
      localFileSystemPath: folder,
      buckets: [bucket],
    })
    const [key, digest] = [`setting ${setting.toLowerCase()}`, digestOf(secret)]
    try {
      let id = seeded[key]?.id
      if (id === undefined || !(await isUsable(store, id, secret))) id = await store.create(bucket, secret)
      else if (seeded[key]?.digest !== digest) await store.update(id, secret)
      seeded[key] = { digest, id }
      ids[setting] = id
    } catch (error) {
      if (!isKeelsonError(error)) throw error
      throw new KeelsonError(`The seed file's secret for ${setting}: ${error.message}`, error)
    } finally {
      await store.close()
    }
  }
  return ids
}

export async function startSecrets(project: Project, state: State): Promise<StandIn> {
  const folder = state.path('secrets')
  const { where, env } = localFolder(project, project.seed.sections.secrets, folder)
  const seeded = await state.seededSecrets()
  try {
    await seedPaths(project, folder, seeded)
    return { where, env: { ...env, ...project.settings.variables(await seedTyped(project, folder, seeded)) } }
  } finally {
    if (Object.keys(seeded).length > 0) await state.saveSeededSecrets(seeded)
  }
}
