// What `npm start` runs under keelson-dev: the production program, a billing service for it to call, and the tour.
import { loadConfig, readDocument } from '@keelson/config'
import * as z from 'zod'
import { startBilling } from './billing.js'
import { describeTour } from './tour.js'

const config = await loadConfig()
const { typedSecrets } = await readDocument('keelson-dev.yaml')
const billing = config.has('Billing:Url') ? undefined : await startBilling(typedSecrets[0])
if (billing) process.env.BILLING__URL = billing.url

await import('../dist/main.js')

if (!process.exitCode) {
  const url = `http://127.0.0.1:${config.section('Port', z.int().default(3_000))}`
  console.log(describeTour({ url, billing: billing?.url, serviceBus: process.env.SERVICEBUS_CONNECTION }))
}
