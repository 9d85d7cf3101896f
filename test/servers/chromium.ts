import { chromium, type Browser } from 'playwright-core'
import { requireCommand } from './commands.js'

/** A headless Chromium with an empty profile and no background traffic. It ends with `close()`, or with this process. */
export function launchChromium(): Promise<Browser> {
  return chromium.launch({
    executablePath: process.env.KEELSON_TEST_CHROMIUM || requireCommand('chromium'),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ],
  })
}
