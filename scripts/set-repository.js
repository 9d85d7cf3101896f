// Writes the running workflow's repository into each package's manifest. npm refuses provenance unless the two agree.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { listWorkspaces } from './workspaces.js'

const { GITHUB_SERVER_URL: server, GITHUB_REPOSITORY: name } = process.env
if (!server || !name) {
  console.error('GITHUB_SERVER_URL and GITHUB_REPOSITORY are not set. Publish through the release workflow.')
  process.exit(2)
}

for (const { name: folder, directory, manifest } of listWorkspaces('packages')) {
  const repository = { type: 'git', url: `git+${server}/${name}.git`, directory: `packages/${folder}` }
  writeFileSync(join(directory, 'package.json'), `${JSON.stringify({ ...manifest, repository }, null, 2)}\n`)
}
