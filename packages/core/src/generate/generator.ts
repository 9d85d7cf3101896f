import { syncOutput, type GeneratedFile, type OutputChanges } from './sync-output.js'

/** What a generator gets while it renders. `dependOn` names an input, so that a watcher renders again when it changes. */
export interface RenderContext {
  /** Names a file, or a folder whose listing matters. Call it before reading, so that a faulty input is watched too. */
  dependOn: (path: string) => void
  signal?: AbortSignal
}

/** Renders the files of one output folder. Writing them is left to its caller. */
export interface CodeGenerator {
  /** Such as `keelson-modbus`. It names the manifest, so it must never change. */
  name: string
  /** The output folder. */
  directory: string
  /** Reads the inputs and gives every file of the output. It writes nothing. */
  render(context: RenderContext): Promise<readonly GeneratedFile[]>
}

// A bundler that builds several formats at once starts the same generator several times.
let lastSync: Promise<unknown> = Promise.resolve()

/**
 * Brings the output folder up to date, or with `check` only compares. An unchanged file is not touched, a file that the
 * generator did not write is never replaced or removed, and a failure leaves the old output whole.
 */
export async function runGenerator(
  generator: CodeGenerator,
  { check = false, dependOn = () => {}, signal }: Partial<RenderContext> & { check?: boolean } = {},
): Promise<OutputChanges> {
  const files = await generator.render({ dependOn, signal })
  signal?.throwIfAborted()
  const sync = lastSync.then(() => syncOutput(generator, files, check))
  lastSync = sync.catch(() => {})
  return sync
}
