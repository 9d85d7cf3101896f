import { printable } from '@keelson/core/cli'
import type { Seed, StandInName } from '../seed/schema.js'
import type { Running } from '../services/start-all.js'

const labels: Record<StandInName, string> = {
  messaging: 'Service Bus',
  auth: 'Keycloak',
  storage: 'Files',
  secrets: 'Secrets',
  database: 'PostgreSQL',
}

export interface Printout {
  running: Running
  environment: string
  folder: string
  consoleUrl: string | undefined
  curl: { token: string; holder: string; port: string; request: Seed['request'] } | undefined
}

const quote = (word: string): string => (/^[\w./:-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)

function formatCurl({ token, port, request: { url, method, json } }: NonNullable<Printout['curl']>): string {
  const words = [
    ...(method ? ['-X', method] : []),
    url.startsWith('/') ? `http://127.0.0.1:${port}${url}` : url,
    ...(json === undefined ? [] : ['-H', 'Content-Type: application/json', '-d', JSON.stringify(json)]),
    ...['-H', `Authorization: Bearer ${token}`],
  ]
  return `curl -i ${words.map(quote).join(' ')}`
}

export function formatPrintout({
  running: { plan, standIns },
  environment,
  folder,
  consoleUrl,
  curl,
}: Printout): string {
  const rows = (Object.keys(labels) as StandInName[]).flatMap((name) => {
    const decision = plan[name]
    if (!decision) return []
    const row = [labels[name], decision.starts ? (standIns[name]?.where ?? '') : `no stand-in: ${decision.why}`]
    return name === 'messaging' && consoleUrl ? [row, ['Dead letters', consoleUrl]] : [row]
  })
  const lines = [
    rows.length > 0
      ? `keelson-dev: stand-ins for the environment "${environment}"`
      : 'keelson-dev: this project has no Keelson package with a stand-in',
    ...[...rows, ['State', folder]].map(([label = '', text]) => `  ${label.padEnd(12)}  ${text}`),
    ...(curl
      ? ['', `Call the service as ${curl.holder} ("keelson-dev token" mints other tokens):`, `  ${formatCurl(curl)}`]
      : []),
  ]
  return `${lines.map((line) => printable(line)).join('\n')}\n\n`
}
