import { generateKeyPair, randomUUID } from 'node:crypto'
import { existsSync } from 'node:fs'
import { mkdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { codeOf } from '@keelson/core'
import * as z from 'zod'
import { devError } from '../errors.js'
import { freePort } from '../processes/ports.js'
import { createFile, replaceFile } from './whole-files.js'

const version = 1

const issuerSchema = z.object({
  url: z.url({ hostname: /^127\.0\.0\.1$/ }),
  signingKey: z.record(z.string(), z.string()),
  clientSecret: z.string(),
})

/** What was last written of each seeded secret, so that a restart does not undo what the program changed. */
const seededSchema = z.object({
  secrets: z.record(z.string(), z.object({ digest: z.string(), id: z.string().optional() })),
})

export type IssuerIdentity = z.output<typeof issuerSchema>
export type SeededSecrets = z.output<typeof seededSchema>['secrets']

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

const format = (content: object): string => `${JSON.stringify({ version, ...content }, null, 2)}\n`

/** The one folder that outlives a run. */
export class State {
  readonly folder: string

  private constructor(folder: string) {
    this.folder = folder
  }

  static async open(folder: string): Promise<State> {
    const state = new State(folder)
    const isNew = !existsSync(state.path('state.json'))
    await mkdir(folder, { recursive: true, mode: 0o700 })
    if (isNew) {
      await createFile(state.path('.gitignore'), '*\n')
      await createFile(state.path('state.json'), format({}))
    }
    await state.#read('state.json', z.object({}))
    return state
  }

  path(name: string): string {
    return join(this.folder, name)
  }

  /** Made on first use. Of two processes that do so at once, both get the first one's. */
  async issuer(): Promise<IssuerIdentity> {
    const known = await this.#read('issuer.json', issuerSchema)
    if (known) return known
    const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 })
    const url = `http://127.0.0.1:${await freePort()}`
    const signingKey = privateKey.export({ format: 'jwk' })
    await createFile(this.path('issuer.json'), format({ url, signingKey, clientSecret: randomUUID() }))
    return this.issuer()
  }

  async seededSecrets(): Promise<SeededSecrets> {
    return (await this.#read('seeded.json', seededSchema))?.secrets ?? {}
  }

  saveSeededSecrets(secrets: SeededSecrets): Promise<void> {
    return replaceFile(this.path('seeded.json'), format({ secrets }))
  }

  async #read<T>(name: string, schema: z.ZodType<T>): Promise<T | undefined> {
    const file = this.path(name)
    const text = await readFile(file, 'utf8').catch((error: unknown) => {
      if (codeOf(error) !== 'ENOENT') throw error
    })
    if (text === undefined) return undefined
    const content = parseJson(text)
    const found = z.object({ version: z.int() }).safeParse(content).data?.version
    if (found !== undefined && found > version) {
      throw devError(
        'STATE_UNREADABLE',
        `${file} has version ${found}, and this release knows ${version}. Upgrade @keelson/dev, or use another state folder.`,
      )
    }
    const { data } = schema.safeParse(content)
    if (found === version && data) return data
    throw devError('STATE_UNREADABLE', `${file} is damaged. Delete it, and it is made anew.`)
  }
}
