import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { readFile, writeFile } from 'node:fs/promises'
import { setTimeout } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { format, promisify } from 'node:util'

/** What a scene is given. It runs in the sample's process and folder. */
function createStage({ file, blocks, server }) {
  let printed = ''
  const { log } = console
  console.log = (...values) => {
    printed += `${format(...values)}\n`
    log(...values)
  }

  return {
    /** The real server, for a scene that is `on` one. */
    server,

    /** The page's first block that holds this text, such as the settings file that the sample reads. */
    block: (text: string): string =>
      blocks.find((each) => each.includes(text)) ?? assert.fail(`The page has no block with "${text}"`),

    /**
     * Runs the sample, and gives what it defined. `given` has the values that it only declares, and `replace` the real
     * text for a placeholder such as `my-namespace`.
     */
    run: async (given: object = {}, replace: Record<string, string> = {}) => {
      Object.assign(globalThis, given)
      let code = await readFile(file, 'utf8')
      for (const [placeholder, text] of Object.entries(replace)) {
        assert(code.includes(placeholder), `The sample has no "${placeholder}"`)
        code = code.replaceAll(placeholder, () => text)
      }
      await writeFile(file, code)
      if (file.endsWith('.mjs')) return (await import(pathToFileURL(file).href)).defined$
      // The real npx would ask the registry for a mistyped name.
      const script = `npx() { "node_modules/.bin/$1" "\${@:2}"; }\n${code}`
      printed += (await promisify(execFile)('bash', ['--norc', '-euo', 'pipefail', '-c', script])).stdout
    },

    /** Waits until the sample has printed this. */
    prints: async (pattern: RegExp) => {
      for (let tries = 0; tries < 1_500 && !pattern.test(printed); tries++) await setTimeout(20)
      assert.match(printed, pattern)
    },
  }
}

export type Scene = (stage: ReturnType<typeof createStage>) => Promise<unknown>

/** A sample without a scene must end by itself. One with a scene is ended with it, since it may be a server. */
export async function perform(scene: Scene | undefined, script) {
  const stage = createStage(script)
  await (scene ? scene(stage) : stage.run())
  await writeFile('.finished', '')
  if (scene) process.exit()
}
