// Writes device.schema.json from the schema that checks device files: `npm run schema -w packages/modbus`.
import { writeFileSync } from 'node:fs'
import { deviceJsonSchema } from '../src/device/file-schema.ts'

writeFileSync(new URL('../device.schema.json', import.meta.url), `${JSON.stringify(deviceJsonSchema(), null, 2)}\n`)
