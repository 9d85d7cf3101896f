import { setTimeout as sleep } from 'node:timers/promises'
import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import { devError } from '../errors.js'
import { freePort, isListening } from '../processes/ports.js'
import { ProcessTree } from '../processes/process-tree.js'
import type { Project } from '../project/project.js'
import type { TokenOptions } from '../services/token-options.js'

/** How `serve` runs a program. */
export interface ServeOptions {
  /** Further variables, which outrank those of the stand-ins. */
  env?: Readonly<Record<string, string>>
  /** How long it may take to listen. Default: 60,000. */
  timeoutMs?: number
}

/** The options of `fetch`, and two more. */
export interface ServiceRequest extends RequestInit {
  /** Sent as the body, with its content type. The method then defaults to POST. */
  json?: unknown
  /** A bearer token, or what a new one holds. Default: none. */
  token?: string | TokenOptions
}

/** A program that runs with the stand-ins, until it or they are closed. */
export interface Service {
  /** Such as `http://127.0.0.1:41234`. */
  readonly url: string
  fetch(path: string, request?: ServiceRequest): Promise<Response>
  /** What it has printed so far, on both streams. */
  output(): string
  /** Sends SIGTERM, kills what is left after 10 s, and resolves to the exit code. Idempotent. */
  close(): Promise<number>
}

export interface Surroundings {
  project: Project
  env: Record<string, string>
  token(options: TokenOptions): Promise<string>
  /** Gets the process before it listens, so that closing the stand-ins ends it even then. */
  adopt(tree: ProcessTree): void
}

export const graceMs = 10_000

const optionsSchema = z.strictObject({
  command: z.array(z.string(), 'must be a list of words, such as ["node", "dist/main.js"]').min(1),
  env: z.record(z.string(), z.string()).default({}),
  timeoutMs: z.number().positive().default(60_000),
})

export async function serve(
  around: Surroundings,
  command: readonly string[],
  options?: ServeOptions,
): Promise<Service> {
  const { env: own, timeoutMs } = checkOptions('serve', optionsSchema, { ...options, command })
  const { directory, settings } = around.project
  const port = Number(own.PORT) || (await freePort())
  const ports = { ...settings.variables({ Port: port }), PORT: String(port) }
  const env = { ...around.project.env, ...around.env, ...own, ...ports }
  const tree = await ProcessTree.start(command, { directory, env, stdio: ['ignore', 'pipe', 'pipe'] })
  around.adopt(tree)
  let output = ''
  let exitCode: number | undefined
  for (const stream of [tree.child.stdout, tree.child.stderr])
    stream?.setEncoding('utf8').on('data', (text: string) => (output += text))
  void tree.exited.then((code) => (exitCode = code))
  const close = (): Promise<number> => tree.stop(graceMs).then(() => tree.exited)

  const giveUpAt = performance.now() + timeoutMs
  while (!(await isListening(port))) {
    const why = exitCode === undefined ? `did not listen within ${timeoutMs} ms` : `ended with code ${exitCode}`
    const hasFailed = exitCode !== undefined || performance.now() > giveUpAt
    await sleep(20)
    if (!hasFailed) continue
    await close()
    const expected = `It must listen on 127.0.0.1, at the port in the variable PORT.`
    throw devError(
      'SERVICE_NOT_READY',
      `"${command.join(' ')}" ${why}. ${expected} It printed:\n${output.slice(-4_000)}`,
    )
  }

  const url = `http://127.0.0.1:${port}`
  async function call(path: string, { json, token, ...init }: ServiceRequest = {}): Promise<Response> {
    const headers = new Headers(init.headers)
    if (token) headers.set('authorization', `Bearer ${typeof token === 'string' ? token : await around.token(token)}`)
    if (json !== undefined && !headers.has('content-type')) headers.set('content-type', 'application/json')
    const sending = json === undefined ? {} : { method: 'POST', body: JSON.stringify(json) }
    return fetch(`${url}/${path.replace(/^\//, '')}`, { ...sending, ...init, headers })
  }
  return { url, fetch: call, output: () => output, close }
}
