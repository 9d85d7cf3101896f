export type { AccessRight } from './access/keys.js'
export type { IdleTimeouts } from './amqp/idle-watch.js'
export type { LinkKind } from './amqp/link-handler.js'
export type { EmulatorEvent } from './broker/observers.js'
export type { Tier } from './broker/tiers.js'
export type { Emulator, EmulatorOptions, EmulatorState, EntityState } from './emulator.js'
export type {
  EmulatorFaults,
  FaultDuration,
  FaultReason,
  FaultScope,
  LinkFault,
  ThrottleFault,
} from './faults/faults.js'
export type { EmulatorOperation } from './faults/throttle.js'
export { startEmulator } from './start-emulator.js'
