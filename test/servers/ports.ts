import { randomInt } from 'node:crypto'
import { createServer } from 'node:net'

export interface PortOptions {
  /** For a server that also opens each port plus these offsets. */
  offsets?: readonly number[]
  /** Default: 22,000. */
  below?: number
}

/** `fetch` and browsers refuse some lower ports, the last of them 10080. */
const lowestPort = 10_081

const handedOut = new Set<number>()

/** Whether nothing listens on this loopback port. */
export function isPortFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(false))
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)))
  })
}

/**
 * A free loopback port for each name. They are drawn at random from below the range that the kernel gives to port 0 and to
 * outgoing connections, which could otherwise take one while a slow server is starting.
 */
export async function freePorts<Name extends string>(
  names: readonly Name[],
  options: PortOptions = {},
): Promise<Record<Name, number>> {
  const ports = {} as Record<Name, number>
  for (const name of names) ports[name] = await freePort(options)
  return ports
}

async function freePort({ offsets = [], below = 22_000 }: PortOptions): Promise<number> {
  for (let attempt = 0; attempt < 1_000; attempt++) {
    const port = randomInt(lowestPort, below)
    const needed = [port, ...offsets.map((offset) => port + offset)]
    if (needed.some((each) => handedOut.has(each))) continue
    for (const each of needed) handedOut.add(each)
    if ((await Promise.all(needed.map(isPortFree))).every(Boolean)) return port
  }
  throw new Error(`Found no free port between ${lowestPort} and ${below}`)
}
