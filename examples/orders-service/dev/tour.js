import { fileURLToPath } from 'node:url'

const folder = fileURLToPath(new URL('..', import.meta.url))

/** Commands to paste into a POSIX shell. `billing` and `serviceBus` are given where they are not the real ones. */
export function describeTour({ url, billing, serviceBus }) {
  const signIn = (user) => `${user.toUpperCase()}="Authorization: Bearer $(npx --no keelson-dev token --user ${user})"`
  const curl = (path, role = 'CLERK') => `curl -sS -H "$${role}" ${url}${path}`
  const place = (amount, role) =>
    `${curl('/orders', role)} -H 'content-type: application/json' -d '{"customer":"acme","amount":${amount}}'`
  const step = (title, ...commands) => [title, ...commands].join('\n  ')

  const steps = [
    `orders-service is listening on ${url}`,
    step(
      'In another terminal, sign in as a clerk and as a viewer:',
      `cd '${folder.replaceAll("'", `'\\''`)}'`,
      signIn('clerk'),
      signIn('viewer'),
    ),
    step(
      'An order that is billed:',
      `ORDER=$(${place(25)} | cut -d'"' -f4)`,
      `sleep 1; ${curl('/orders/$ORDER', 'VIEWER')}`,
    ),
    step(
      'No token (401), a viewer who orders (403) and a negative amount (422):',
      `curl -sS ${url}/orders`,
      place(25, 'VIEWER'),
      place(-1),
    ),
    step(
      'Attach a note and fetch it. Text that poses as a picture is refused (422):',
      `echo 'Leave it at the gate' | ${curl('/orders/$ORDER/attachments/note.txt')} -T -`,
      curl('/orders/$ORDER/attachments/note.txt', 'VIEWER'),
      `echo 'No picture' | ${curl('/orders/$ORDER/attachments/photo.png')} -T -`,
    ),
  ]
  if (billing) {
    steps.push(
      step(
        'An order that billing declines, which becomes a dead letter:',
        place(5_000),
        ...(serviceBus ? [`npx --no keelson-sb dlq list -n '${serviceBus}' -t orders -u billing`] : []),
      ),
      step(
        'Take billing down, and after a few seconds the breaker is open:',
        `curl -sS -X PUT ${billing}/outage`,
        place(40),
        `sleep 3; curl -sS ${url}/health/readiness`,
      ),
      step(
        'Bring it back, and the breaker closes and the order is billed:',
        `curl -sS -X DELETE ${billing}/outage`,
        `sleep 7; ${curl('/orders')}`,
      ),
    )
  }
  return `\n${[...steps, 'Ctrl-C stops it.'].join('\n\n')}\n`
}
