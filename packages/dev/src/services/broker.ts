import type { Emulator } from '@keelson/messaging/emulator'
import type { Project } from '../project/project.js'
import type { StandIn } from './stand-in.js'

export interface Broker extends StandIn {
  emulator: Emulator
}

export async function startBroker({ packages, settings }: Project): Promise<Broker> {
  const { startEmulator } = await packages.load('@keelson/messaging/emulator')
  const emulator = await startEmulator()
  const { connectionString } = emulator
  const variables = settings.variables({
    'ServiceBus:ConnectionString': connectionString,
    // Left to the settings or the code, provisioning could go to a real namespace.
    'ServiceBus:AdminConnectionString': connectionString,
    'ServiceBus:WebSockets': false,
    'ServiceBus:Proxy': settings.isSet('ServiceBus:Proxy') ? '' : undefined,
    'ServiceBus:Topology': 'provision',
  })
  return {
    where: connectionString,
    // The last is for keelson-sb.
    env: { ...variables, SERVICEBUS_CONNECTION: connectionString },
    emulator,
    close: () => emulator.close(),
  }
}
