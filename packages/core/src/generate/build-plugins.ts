import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import { messageOf } from '../errors.js'
import { runGenerator, type CodeGenerator } from './generator.js'
import { watchGenerator } from './watch-generator.js'

/** The part of Vite's `Plugin` that is used, so that Vite is no dependency. */
export interface VitePlugin {
  name: string
  configResolved(config: { root: string; command: string; logger: { error(message: string): void } }): void
  buildStart(this: { addWatchFile(path: string): void }): Promise<void>
  closeBundle(): Promise<void>
}

interface ResolveArguments {
  path: string
  kind:
    | 'entry-point'
    | 'import-statement'
    | 'require-call'
    | 'dynamic-import'
    | 'require-resolve'
    | 'import-rule'
    | 'composes-from'
    | 'url-token'
}

/** The part of esbuild's `Plugin` that is used, so that esbuild is no dependency. */
export interface EsbuildPlugin {
  name: string
  setup(build: {
    initialOptions: { absWorkingDir?: string }
    onStart(callback: () => Promise<{ errors: { text: string }[] }>): void
    onResolve(options: { filter: RegExp }, callback: (args: ResolveArguments) => Promise<object | undefined>): void
    resolve(path: string, options: Omit<ResolveArguments, 'path'>): Promise<object>
  }): void
}

/** Generates before each build, and on each change while the dev server runs. `create` gets the project's root. */
export function vitePlugin(name: string, create: (root: string) => CodeGenerator): VitePlugin {
  let config: Parameters<VitePlugin['configResolved']>[0] | undefined
  let watcher: { controller: AbortController; done: Promise<void> } | undefined
  return {
    name,
    configResolved: (resolved) => void (config = resolved),
    async buildStart() {
      const generator = create(config?.root ?? process.cwd())
      const isServing = config?.command === 'serve'
      await runGenerator(generator, { dependOn: (path) => void (isServing || this.addWatchFile(resolve(path))) })
      if (!isServing || watcher) return
      const controller = new AbortController()
      const onError = (error: unknown): void => config?.logger.error(`[${name}] ${messageOf(error)}`)
      watcher = { controller, done: watchGenerator(generator, { signal: controller.signal, onChanges() {}, onError }) }
    },
    async closeBundle() {
      const stopping = watcher
      watcher = undefined
      stopping?.controller.abort()
      await stopping?.done
    },
  }
}

/** Generates before each build of esbuild or tsup, and adds the inputs to esbuild's watch mode. */
export function esbuildPlugin(name: string, create: (root: string) => CodeGenerator): EsbuildPlugin {
  const isFolder = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false
  return {
    name,
    setup(build) {
      let unreported: string[] = []
      build.onStart(async () => {
        try {
          const generator = create(build.initialOptions.absWorkingDir ?? process.cwd())
          await runGenerator(generator, { dependOn: (path) => void unreported.push(resolve(path)) })
          return { errors: [] }
        } catch (error) {
          return { errors: [{ text: messageOf(error) }] }
        }
      })
      // Files to watch can only be named along with a resolved path. The first import carries them, resolved as usual.
      build.onResolve({ filter: /^/ }, async ({ path, ...options }) => {
        const inputs = unreported
        unreported = []
        if (inputs.length === 0) return undefined
        const resolved = await build.resolve(path, options)
        return {
          ...resolved,
          watchFiles: inputs.filter((input) => !isFolder(input)),
          watchDirs: inputs.filter(isFolder),
        }
      })
    },
  }
}
