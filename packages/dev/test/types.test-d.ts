import type { BrokerFaults } from '@keelson/dev'
import type { EmulatorFaults } from '@keelson/messaging/emulator'
import { expectTypeOf } from 'vitest'

type Options<Faults extends Record<keyof Faults, (...args: never) => unknown>> = {
  [Name in keyof Faults]: keyof NonNullable<Parameters<Faults[Name]>[0]>
}

// The repeated types keep up with the emulator's.
expectTypeOf<Options<BrokerFaults>>().toEqualTypeOf<Options<EmulatorFaults>>()
expectTypeOf<BrokerFaults>().toExtend<EmulatorFaults>()
