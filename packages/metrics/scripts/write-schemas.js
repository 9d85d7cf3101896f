// Writes the editors' JSON Schemas from the schemas that check the files: `npm run schema -w packages/metrics`.
import { writeFileSync } from 'node:fs'
import { jsonSchemas } from '../src/registry/file-schemas.ts'

for (const [name, schema] of Object.entries(jsonSchemas())) {
  writeFileSync(new URL(`../${name}`, import.meta.url), `${JSON.stringify(schema, null, 2)}\n`)
}
