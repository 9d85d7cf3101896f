import type { CliContext } from '@keelson/core/cli'

/** A line on standard error that a terminal rewrites in place, and that a log gets every two seconds. */
export function progressLine({ stderr }: CliContext, text: () => string): { update: () => void; clear: () => void } {
  let shownAt = Date.now()
  return {
    update() {
      if (Date.now() - shownAt < (stderr.isTTY ? 200 : 2_000)) return
      shownAt = Date.now()
      stderr.write(`${text()}...${stderr.isTTY ? '\r' : '\n'}`)
    },
    clear: () => void (stderr.isTTY && stderr.write('\u001b[K')),
  }
}
