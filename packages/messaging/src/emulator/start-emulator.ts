import { isIPv6 } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { createSecureContext } from 'node:tls'
import { checkOptions, KeelsonError, messageOf, silentLogger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { Keys, keyValue, rootKeyName } from './access/keys.js'
import { createSignature } from './access/tokens.js'
import { Namespace } from './broker/namespace.js'
import { createCertificate } from './certificate.js'
import { applyConfig } from './config-file.js'
import type { Emulator, EmulatorOptions, EmulatorState } from './emulator.js'
import { createFaults } from './faults/create-faults.js'
import { Throttle } from './faults/throttle.js'
import { advanceSchema, keySchema, optionsSchema, tokenSchema } from './options.js'
import type { Service } from './service.js'
import { listen } from './shared-port.js'

type CheckedOptions = z.output<typeof optionsSchema>

const detachGraceMs = 1000
/** Shorter, because a client need not end the session at all. */
const sessionGraceMs = 200

async function waitWhile(isPending: () => boolean, longestMs: number): Promise<void> {
  const deadline = Date.now() + longestMs
  while (isPending() && Date.now() < deadline) await sleep(2)
}

function addressToDial(host: string): string {
  if (host === '0.0.0.0' || host === '::') return '127.0.0.1'
  return isIPv6(host) ? `[${host}]` : host
}

function createService(options: CheckedOptions): Service {
  const { logger = silentLogger, idleTimeouts } = options
  const namespace = new Namespace({ ...options, logger })
  const throttle = new Throttle(options.creditsPerSecond)
  return {
    namespace,
    keys: new Keys(namespace),
    throttle,
    connections: new Set(),
    outages: new Set(),
    idleTimeouts,
    logger,
  }
}

/** Returns the function that creates the entities and keys of a fresh emulator. */
async function prepare({ namespace, keys }: Service, { config, keys: rights }: CheckedOptions): Promise<() => void> {
  const isFile = typeof config === 'string'
  const document: unknown = isFile ? await (await import('@keelson/config')).readDocument(config) : config
  return () => {
    if (config) applyConfig(namespace, document, isFile ? config : 'The option "config"')
    for (const [name, granted] of Object.entries(rights)) keys.set(name, granted)
  }
}

function inspect({ namespace, connections }: Service): EmulatorState {
  // A management link is a pair, of which this lists the half that takes requests.
  const links = [...connections]
    .flatMap((connection) => connection.links())
    .filter(({ kind, link }) => kind !== 'management' || link.is_receiver())
  return {
    connections: connections.size,
    links: links.map(({ path, kind }) => ({ path, kind })),
    entities: namespace.entities().map((entity) => {
      const { deadLetter } = entity.counts()
      return { path: entity.path, ...entity.messages.census(), deadLetters: deadLetter }
    }),
  }
}

function connectionString(endpoint: string, keyName: string, expiresInMs?: number): string {
  const credential =
    expiresInMs === undefined
      ? `SharedAccessKeyName=${keyName};SharedAccessKey=${keyValue}`
      : `SharedAccessSignature=${createSignature(keyName, keyValue, endpoint, Date.now() + expiresInMs)}`
  return `Endpoint=${endpoint};${credential};UseDevelopmentEmulator=true`
}

/**
 * Starts an in-memory Service Bus that the unmodified Azure SDK can dial. Rejects with
 * `MESSAGING_INVALID_EMULATOR_CONFIG` or `MESSAGING_EMULATOR_CANNOT_LISTEN`.
 */
export async function startEmulator(options: EmulatorOptions = {}): Promise<Emulator> {
  const checked = checkOptions('startEmulator', optionsSchema, options)
  const { port, host, tls } = checked
  const service = createService(checked)
  const { namespace, keys, connections } = service
  const populate = await prepare(service, checked)
  populate()

  const credentials = tls === true ? createCertificate(host) : tls || undefined
  const secureContext = credentials && createSecureContext(credentials)
  const server = await listen(service, { port, host, secureContext }).catch((cause: unknown) => {
    const message = `The emulator cannot listen on ${host}:${port} (${messageOf(cause)}). Choose another port or host.`
    throw new KeelsonError(message, { code: 'MESSAGING_EMULATOR_CANNOT_LISTEN', kind: 'unavailable', cause })
  })
  const endpoint = `sb://${addressToDial(host)}:${server.port}`
  const faults = createFaults(service)
  const knownKey = z.object({
    keyName: z.string().refine((name) => keys.has(name), 'is not a key. Add it with setKey'),
  })
  const empty = (): void => {
    faults.clear()
    service.throttle.refill()
    namespace.close()
    keys.clear()
  }
  let closing: Promise<void> | undefined
  return {
    connectionString: connectionString(endpoint, rootKeyName),
    port: server.port,
    certificate: credentials?.cert,
    faults,
    setKey(name, rights) {
      keys.set(name, checkOptions('setKey', keySchema, { name, rights }).rights)
      for (const connection of connections) connection.reviewRights()
    },
    connectionStringFor(keyName, token = {}) {
      checkOptions('connectionStringFor', knownKey, { keyName })
      return connectionString(endpoint, keyName, checkOptions('connectionStringFor', tokenSchema, token).expiresInMs)
    },
    advanceClock: (ms) => namespace.clock.advance(checkOptions('advanceClock', advanceSchema, { ms }).ms),
    inspect: () => inspect(service),
    observe: (listener) => namespace.observers.add(listener),
    purge: () => namespace.entities().forEach((entity) => entity.purge()),
    async reset() {
      const links = [...connections].flatMap((connection) => connection.links())
      // With this condition clients attach again, where "not found" would make them give up.
      faults.detachLinks({ condition: 'amqp:link:detach-forced', description: 'The emulator was reset.' })
      empty()
      populate()
      // A send that crosses a detach, or the SDK's own closing of that link's session, fails. So wait for both.
      await waitWhile(() => links.some(({ link }) => link.is_remote_open()), detachGraceMs)
      await waitWhile(() => links.some(({ link }) => link.session.is_remote_open()), sessionGraceMs)
      // The answer to that has yet to reach the client, which takes a few turns of the event loop.
      for (let turn = 0; turn < 5; turn++) await sleep(2)
    },
    close: () => (closing ??= server.close().then(empty)),
  }
}
