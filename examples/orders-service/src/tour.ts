import type { Services } from './services.js'

/** Commands to paste into another terminal. */
export function describeTour(url: string, { standIns }: Services): string {
  const place = (amount: number): string =>
    `  curl ${url}/orders -H 'content-type: application/json' -d '{"customer":"acme","amount":${amount}}'`
  const lines = [
    '',
    `orders-service is listening on ${url}`,
    '',
    'An order that is billed:',
    place(25),
    `  curl ${url}/orders`,
  ]
  if (standIns.billing) {
    lines.push(
      '',
      'One that billing declines, which becomes a dead letter:',
      place(5_000),
      ...(standIns.serviceBus
        ? [`  npx --no keelson-sb dlq list -n '${standIns.serviceBus}' -t orders -u billing`]
        : []),
      '',
      'Take billing down, and after a few seconds the breaker is open:',
      `  curl -X PUT ${standIns.billing}/outage`,
      place(40),
      `  curl ${url}/health/readiness`,
      '',
      'Bring it back, and the breaker closes and the order is billed:',
      `  curl -X DELETE ${standIns.billing}/outage`,
      `  curl ${url}/orders`,
    )
  }
  return [...lines, '', 'Ctrl-C stops it.', ''].join('\n')
}
