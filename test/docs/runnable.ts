import { listPages } from './pages.js'
import { readCommands, readSamples } from './samples.js'

/** These pages are followed step by step, in test/install or by frameworks.test.ts. */
const runElsewhere = [
  'README.md',
  'packages/dev/',
  ...['testing-a-service', 'tutorial', 'nestjs', 'hono'].map((name) => `docs/${name}.md`),
]

/** Each sample that is run from this folder or is marked as a fragment, with its page. */
export const listSamples = () =>
  listPages()
    .filter(({ path }) => !runElsewhere.some((start) => path.startsWith(start)))
    .flatMap((page) => [...readSamples(page).samples, ...readCommands(page)].map((sample) => ({ sample, page })))
