import { randomBytes } from 'node:crypto'
import { createServer } from 'node:http'
import { dirname, join } from 'node:path'
import { messageOf } from '@keelson/core'
import { devError } from '../errors.js'
import { listenOnLoopback } from '../processes/ports.js'
import { ProcessTree } from '../processes/process-tree.js'
import type { Project } from '../project/project.js'

async function readUrl({ child }: ProcessTree): Promise<string> {
  let printed = ''
  for await (const chunk of child.stdout?.iterator({ destroyOnReturn: false }) ?? []) {
    printed += String(chunk)
    const url = /"url": "(.+)"/.exec(printed)?.[1]
    if (url) return url
  }
  throw devError('CANNOT_RUN', 'keelson-sb console ended before it listened.')
}

/**
 * An address that starts the dead-letter console at the first visit, and redirects to it. The console loads the Azure
 * SDK, which no start should wait for. The path is as secret as the console's own token.
 */
export async function openConsoleDoor(
  { packages, directory }: Project,
  env: Project['env'],
): Promise<{ url: string; close(): Promise<void> }> {
  const bin = join(dirname(packages.find('@keelson/messaging/package.json') ?? ''), 'bin/keelson-sb.js')
  const path = `/${randomBytes(12).toString('base64url')}`
  const trees: Promise<ProcessTree>[] = []
  let target: Promise<string> | undefined

  async function startConsole(): Promise<string> {
    const command = [process.execPath, bin, 'console', '--json']
    const starting = ProcessTree.start(command, { directory, env, stdio: ['ignore', 'pipe', 'inherit'] })
    trees.push(starting)
    const tree = await starting
    void tree.exited.then(() => (target = undefined))
    return readUrl(tree)
  }

  const server = createServer((request, response) => {
    if (request.url !== path) return void response.writeHead(404).end('Open the address that keelson-dev printed.')
    ;(target ??= startConsole()).then(
      (location) => response.writeHead(302, { location, 'cache-control': 'no-store' }).end(),
      (error: unknown) => response.writeHead(503, { 'content-type': 'text/plain' }).end(messageOf(error)),
    )
  })
  return {
    url: `http://127.0.0.1:${await listenOnLoopback(server)}${path}`,
    async close() {
      server.close().closeAllConnections()
      await Promise.allSettled(trees.map(async (tree) => (await tree).stop(2_000)))
    },
  }
}
