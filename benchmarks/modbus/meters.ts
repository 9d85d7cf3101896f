// The devices, in a process of their own: `meters.ts COUNT LATENCY_MS`. It ends with its parent.
import { simulateDevice, startSimulator } from '@keelson/modbus/simulator'
import { meter } from './meter.js'

const [count = 1, latencyMs = 0] = process.argv.slice(2).map(Number)
const simulators = await Promise.all(
  Array.from({ length: count }, () =>
    startSimulator({ devices: [simulateDevice(meter, { values: { phase1Voltage: 230.1 } })], latencyMs }),
  ),
)
process.on('disconnect', () => process.exit())
process.send?.(simulators.map(({ port }) => port))
