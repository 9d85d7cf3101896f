export type { Fault, FaultScope, ReceivedRequest } from './faults.js'
export { simulateDevice, type DeviceWrite, type SimulatedDevice, type SimulateOptions } from './simulated-device.js'
export { startSimulator, type Simulator, type SimulatorOptions } from './simulator.js'
