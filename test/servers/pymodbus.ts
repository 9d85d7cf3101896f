import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { requireCommand } from './commands.js'
import { freePorts } from './ports.js'
import { startProcess } from './process.js'
import { ensurePython } from './python.js'

export interface ModbusServer {
  /** A loopback port, or 0 for a serial line. */
  port: number
  /** The client's end of the serial line, else empty. */
  path: string
  stop: () => Promise<void>
}

const script = fileURLToPath(new URL('pymodbus-devices.py', import.meta.url))

/** Two pseudo-terminals, joined like the ends of a cable. Stopping it unplugs them. */
export async function startSerialLine(): Promise<{ ends: [string, string]; stop: () => Promise<void> }> {
  let ends: [string, string] = ['', '']
  const { stop } = await startProcess({
    name: 'socat',
    prepare(folder) {
      ends = [join(folder, 'a'), join(folder, 'b')]
      return { command: requireCommand('socat'), args: ends.map((end) => `pty,raw,echo=0,link=${end}`) }
    },
    isReady: () => ends.every((end) => existsSync(end)),
  })
  return { ends, stop }
}

/** pymodbus, serving the devices of `pymodbus-devices.py`. */
export async function startPymodbus(transport: 'tcp' | 'rtuOverTcp' | 'serial'): Promise<ModbusServer> {
  const bin = await ensurePython(['pymodbus==3.16.1', 'pyserial==3.5'])
  const line = transport === 'serial' ? await startSerialLine() : undefined
  const port = line ? 0 : (await freePorts(['modbus'])).modbus
  const server = await startProcess({
    name: 'pymodbus',
    prepare: () => ({ command: join(bin, 'python'), args: [script, transport, line?.ends[0] ?? String(port)] }),
    isReady: (log) => log().includes('listening'),
    ports: line ? [] : [port],
  })
  return { port, path: line?.ends[1] ?? '', stop: () => server.stop().then(line?.stop) }
}
