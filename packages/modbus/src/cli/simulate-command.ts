import { once } from 'node:events'
import { printable, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import { findRegister } from '../device/find-register.js'
import { loadDevice } from '../device/load-device.js'
import { simulateDevice } from '../simulator/simulated-device.js'
import { startSimulator } from '../simulator/simulator.js'
import { splitAssignment, toInstallation, wholeNumber, withInstallationFlags, type InstallationFlags } from './flags.js'
import { formatValue, parseValue } from './value-text.js'

type Assignment = ReturnType<typeof splitAssignment>

interface SimulateFlags extends InstallationFlags {
  port: number
  host: string
  rtu?: boolean
  latency?: number
  set?: Assignment[]
}

export function addSimulateCommand(program: Command, { stdout, signal }: CliContext): void {
  const collect = (text: string, known: Assignment[] = []): Assignment[] => [...known, splitAssignment(text)]
  withInstallationFlags(program.command('simulate'))
    .description('serve a device until interrupted, and print each write')
    .argument('<device>', 'a device file')
    .option('--port <port>', '0 takes a free one', wholeNumber, 5020)
    .option('--host <address>', 'where to listen', '127.0.0.1')
    .option('--rtu', 'speak RTU over TCP')
    .option('--latency <ms>', 'delay every reply', wholeNumber)
    .option('--set <register=value>', 'a value in engineering units; may be repeated', collect)
    .action(async (file: string, { port, host, rtu, latency, set = [], ...flags }: SimulateFlags) => {
      const device = await loadDevice(file, { signal })
      const values = Object.fromEntries(set.map(([id, text]) => [id, parseValue(findRegister(device, id), text)]))
      const state = simulateDevice(device, { ...toInstallation(flags), values })
      state.onWrite(({ register, value }) => void stdout.write(`${printable(`${register} = ${formatValue(value)}`)}\n`))
      const simulator = await startSimulator({
        devices: [state],
        port,
        host,
        framing: rtu ? 'rtu' : 'tcp',
        latencyMs: latency,
      })
      stdout.write(`Simulating ${device.id} as unit ${state.unitId} on ${host}:${simulator.port}\n`)
      if (!signal.aborted) await once(signal, 'abort')
      await simulator.close()
    })
}
