# yaml-language-server: $schema=../device.schema.json
# From Eastron's published register map. Not tried on hardware.
device:
  id: EastronSdm630
  manufacturer: Eastron
  model: SDM630-Modbus
  description: Three-phase energy meter. A value that does not apply to the wiring reads 0.
  assetTypes: [Grid, Building, Solar]

protocol:
  type: modbus
  addressing: oneBased
  registerPacking: wordHighFirst
  byteOrder: bigEndian
  unitId: 1
  # Some meters refuse more than 50. Give their driver maxRegisters: 50.
  maxRegisters: 80
  alignment: 2
  maxGap: { input: any }
  writeFunction: multiple
  oneValuePerWrite: true

groups:
  settings: { read: onDemand }
  identity: { read: onDemand }

enums:
  Framing: { 0: noParityOneStopBit, 1: evenParityOneStopBit, 2: oddParityOneStopBit, 3: noParityTwoStopBits }
  PulseSource:
    { 1: importActive, 2: totalActive, 4: exportActive, 5: importReactive, 6: totalReactive, 8: exportReactive }
  BaudRate: { 0: baud2400, 1: baud4800, 2: baud9600, 3: baud19200, 4: baud38400 }
  Wiring: { 1: onePhaseTwoWire, 2: threePhaseThreeWire, 3: threePhaseFourWire }
  LockState: { 0: locked, 1: open }

registers:
  input:
    voltages:
      - id: phase1Voltage
        address: 30001
        type: float32
        description: 'Voltage to neutral, L1'
        unit: volt
        metric: energy.voltage_ln#l1
      - id: phase2Voltage
        address: 30003
        type: float32
        description: 'Voltage to neutral, L2'
        unit: volt
        metric: energy.voltage_ln#l2
      - id: phase3Voltage
        address: 30005
        type: float32
        description: 'Voltage to neutral, L3'
        unit: volt
        metric: energy.voltage_ln#l3
      - id: averageVoltage
        address: 30043
        type: float32
        description: Mean voltage to neutral
        unit: volt
        metric: energy.voltage_ln#avg
      - id: line1ToLine2Voltage
        address: 30201
        type: float32
        description: Voltage from L1 to L2
        unit: volt
        metric: energy.voltage_ll#l1_l2
      - id: line2ToLine3Voltage
        address: 30203
        type: float32
        description: Voltage from L2 to L3
        unit: volt
        metric: energy.voltage_ll#l2_l3
      - id: line3ToLine1Voltage
        address: 30205
        type: float32
        description: Voltage from L3 to L1
        unit: volt
        metric: energy.voltage_ll#l3_l1
      - id: averageLineToLineVoltage
        address: 30207
        type: float32
        description: Mean line-to-line voltage
        unit: volt
        metric: energy.voltage_ll#avg
    currents:
      - id: phase1Current
        address: 30007
        type: float32
        description: 'Current, L1'
        unit: ampere
        metric: energy.current#l1
      - id: phase2Current
        address: 30009
        type: float32
        description: 'Current, L2'
        unit: ampere
        metric: energy.current#l2
      - id: phase3Current
        address: 30011
        type: float32
        description: 'Current, L3'
        unit: ampere
        metric: energy.current#l3
      - id: averageCurrent
        address: 30047
        type: float32
        description: Mean line current
        unit: ampere
        metric: energy.current#avg
      - id: totalCurrent
        address: 30049
        type: float32
        description: Sum of the line currents
        unit: ampere
        metric: energy.current#sum
      - id: neutralCurrent
        address: 30225
        type: float32
        description: Neutral current
        unit: ampere
        metric: energy.current#n
    power:
      - id: phase1ActivePower
        address: 30013
        type: float32
        description: 'Active power, L1'
        unit: watt
        metric: energy.active_power#l1
      - id: phase2ActivePower
        address: 30015
        type: float32
        description: 'Active power, L2'
        unit: watt
        metric: energy.active_power#l2
      - id: phase3ActivePower
        address: 30017
        type: float32
        description: 'Active power, L3'
        unit: watt
        metric: energy.active_power#l3
      - id: phase1ApparentPower
        address: 30019
        type: float32
        description: 'Apparent power, L1'
        unit: voltAmpere
        metric: energy.apparent_power#l1
      - id: phase2ApparentPower
        address: 30021
        type: float32
        description: 'Apparent power, L2'
        unit: voltAmpere
        metric: energy.apparent_power#l2
      - id: phase3ApparentPower
        address: 30023
        type: float32
        description: 'Apparent power, L3'
        unit: voltAmpere
        metric: energy.apparent_power#l3
      - id: phase1ReactivePower
        address: 30025
        type: float32
        description: 'Reactive power, L1'
        unit: var
        metric: energy.reactive_power#l1
      - id: phase2ReactivePower
        address: 30027
        type: float32
        description: 'Reactive power, L2'
        unit: var
        metric: energy.reactive_power#l2
      - id: phase3ReactivePower
        address: 30029
        type: float32
        description: 'Reactive power, L3'
        unit: var
        metric: energy.reactive_power#l3
      - id: phase1PowerFactor
        address: 30031
        type: float32
        description: 'Signed power factor, L1'
        unit: ratio
        metric: energy.power_factor#l1
      - id: phase2PowerFactor
        address: 30033
        type: float32
        description: 'Signed power factor, L2'
        unit: ratio
        metric: energy.power_factor#l2
      - id: phase3PowerFactor
        address: 30035
        type: float32
        description: 'Signed power factor, L3'
        unit: ratio
        metric: energy.power_factor#l3
      - id: phase1Angle
        address: 30037
        type: float32
        description: 'Phase angle, L1'
        unit: degree
        metric: energy.phase_angle#l1
      - id: phase2Angle
        address: 30039
        type: float32
        description: 'Phase angle, L2'
        unit: degree
        metric: energy.phase_angle#l2
      - id: phase3Angle
        address: 30041
        type: float32
        description: 'Phase angle, L3'
        unit: degree
        metric: energy.phase_angle#l3
      - id: totalActivePower
        address: 30053
        type: float32
        description: Total active power
        unit: watt
        metric: energy.active_power#sum
      - id: totalApparentPower
        address: 30057
        type: float32
        description: Total apparent power
        unit: voltAmpere
        metric: energy.apparent_power#sum
      - id: totalReactivePower
        address: 30061
        type: float32
        description: Total reactive power
        unit: var
        metric: energy.reactive_power#sum
      - id: totalPowerFactor
        address: 30063
        type: float32
        description: Total signed power factor
        unit: ratio
        metric: energy.power_factor#sum
      - id: totalPhaseAngle
        address: 30067
        type: float32
        description: Total phase angle
        unit: degree
        metric: energy.phase_angle#sum
      - id: frequency
        address: 30071
        type: float32
        description: Frequency
        unit: hertz
        metric: energy.frequency
    energy:
      - id: importActiveEnergy
        address: 30073
        type: float32
        description: Active energy imported
        unit: kilowattHour
        metric: energy.active_energy_import#sum
      - id: exportActiveEnergy
        address: 30075
        type: float32
        description: Active energy exported
        unit: kilowattHour
        metric: energy.active_energy_export#sum
      - id: importReactiveEnergy
        address: 30077
        type: float32
        description: Reactive energy imported
        unit: kilovarHour
        metric: energy.reactive_energy_import#sum
      - id: exportReactiveEnergy
        address: 30079
        type: float32
        description: Reactive energy exported
        unit: kilovarHour
        metric: energy.reactive_energy_export#sum
      - id: apparentEnergy
        address: 30081
        type: float32
        description: Apparent energy
        unit: kilovoltAmpereHour
        metric: energy.apparent_energy#sum
      - id: charge
        address: 30083
        type: float32
        description: Charge
        unit: ampereHour
      - id: totalActiveEnergy
        address: 30343
        type: float32
        description: Active energy imported plus exported
        unit: kilowattHour
      - id: totalReactiveEnergy
        address: 30345
        type: float32
        description: Reactive energy imported plus exported
        unit: kilovarHour
      - id: phase1ImportActiveEnergy
        address: 30347
        type: float32
        description: 'Active energy imported, L1'
        unit: kilowattHour
        metric: energy.active_energy_import#l1
      - id: phase2ImportActiveEnergy
        address: 30349
        type: float32
        description: 'Active energy imported, L2'
        unit: kilowattHour
        metric: energy.active_energy_import#l2
      - id: phase3ImportActiveEnergy
        address: 30351
        type: float32
        description: 'Active energy imported, L3'
        unit: kilowattHour
        metric: energy.active_energy_import#l3
      - id: phase1ExportActiveEnergy
        address: 30353
        type: float32
        description: 'Active energy exported, L1'
        unit: kilowattHour
        metric: energy.active_energy_export#l1
      - id: phase2ExportActiveEnergy
        address: 30355
        type: float32
        description: 'Active energy exported, L2'
        unit: kilowattHour
        metric: energy.active_energy_export#l2
      - id: phase3ExportActiveEnergy
        address: 30357
        type: float32
        description: 'Active energy exported, L3'
        unit: kilowattHour
        metric: energy.active_energy_export#l3
      - id: phase1TotalActiveEnergy
        address: 30359
        type: float32
        description: 'Active energy imported plus exported, L1'
        unit: kilowattHour
      - id: phase2TotalActiveEnergy
        address: 30361
        type: float32
        description: 'Active energy imported plus exported, L2'
        unit: kilowattHour
      - id: phase3TotalActiveEnergy
        address: 30363
        type: float32
        description: 'Active energy imported plus exported, L3'
        unit: kilowattHour
      - id: phase1ImportReactiveEnergy
        address: 30365
        type: float32
        description: 'Reactive energy imported, L1'
        unit: kilovarHour
        metric: energy.reactive_energy_import#l1
      - id: phase2ImportReactiveEnergy
        address: 30367
        type: float32
        description: 'Reactive energy imported, L2'
        unit: kilovarHour
        metric: energy.reactive_energy_import#l2
      - id: phase3ImportReactiveEnergy
        address: 30369
        type: float32
        description: 'Reactive energy imported, L3'
        unit: kilovarHour
        metric: energy.reactive_energy_import#l3
      - id: phase1ExportReactiveEnergy
        address: 30371
        type: float32
        description: 'Reactive energy exported, L1'
        unit: kilovarHour
        metric: energy.reactive_energy_export#l1
      - id: phase2ExportReactiveEnergy
        address: 30373
        type: float32
        description: 'Reactive energy exported, L2'
        unit: kilovarHour
        metric: energy.reactive_energy_export#l2
      - id: phase3ExportReactiveEnergy
        address: 30375
        type: float32
        description: 'Reactive energy exported, L3'
        unit: kilovarHour
        metric: energy.reactive_energy_export#l3
      - id: phase1TotalReactiveEnergy
        address: 30377
        type: float32
        description: 'Reactive energy imported plus exported, L1'
        unit: kilovarHour
      - id: phase2TotalReactiveEnergy
        address: 30379
        type: float32
        description: 'Reactive energy imported plus exported, L2'
        unit: kilovarHour
      - id: phase3TotalReactiveEnergy
        address: 30381
        type: float32
        description: 'Reactive energy imported plus exported, L3'
        unit: kilovarHour
    demand:
      - id: activePowerDemand
        address: 30085
        type: float32
        description: 'Active power demand, import less export'
        unit: watt
        metric: energy.active_power_demand
      - id: peakActivePowerDemand
        address: 30087
        type: float32
        description: Peak active power demand
        unit: watt
      - id: apparentPowerDemand
        address: 30101
        type: float32
        description: Apparent power demand
        unit: voltAmpere
      - id: peakApparentPowerDemand
        address: 30103
        type: float32
        description: Peak apparent power demand
        unit: voltAmpere
      - id: neutralCurrentDemand
        address: 30105
        type: float32
        description: Neutral current demand
        unit: ampere
      - id: peakNeutralCurrentDemand
        address: 30107
        type: float32
        description: Peak neutral current demand
        unit: ampere
      - id: phase1CurrentDemand
        address: 30259
        type: float32
        description: 'Current demand, L1'
        unit: ampere
      - id: phase2CurrentDemand
        address: 30261
        type: float32
        description: 'Current demand, L2'
        unit: ampere
      - id: phase3CurrentDemand
        address: 30263
        type: float32
        description: 'Current demand, L3'
        unit: ampere
      - id: phase1PeakCurrentDemand
        address: 30265
        type: float32
        description: 'Peak current demand, L1'
        unit: ampere
      - id: phase2PeakCurrentDemand
        address: 30267
        type: float32
        description: 'Peak current demand, L2'
        unit: ampere
      - id: phase3PeakCurrentDemand
        address: 30269
        type: float32
        description: 'Peak current demand, L3'
        unit: ampere
    harmonics:
      - id: phase1VoltageThd
        address: 30235
        type: float32
        description: 'Voltage THD to neutral, L1'
        unit: percent
        metric: energy.voltage_thd#l1
      - id: phase2VoltageThd
        address: 30237
        type: float32
        description: 'Voltage THD to neutral, L2'
        unit: percent
        metric: energy.voltage_thd#l2
      - id: phase3VoltageThd
        address: 30239
        type: float32
        description: 'Voltage THD to neutral, L3'
        unit: percent
        metric: energy.voltage_thd#l3
      - id: phase1CurrentThd
        address: 30241
        type: float32
        description: 'Current THD, L1'
        unit: percent
        metric: energy.current_thd#l1
      - id: phase2CurrentThd
        address: 30243
        type: float32
        description: 'Current THD, L2'
        unit: percent
        metric: energy.current_thd#l2
      - id: phase3CurrentThd
        address: 30245
        type: float32
        description: 'Current THD, L3'
        unit: percent
        metric: energy.current_thd#l3
      - id: averageVoltageThd
        address: 30249
        type: float32
        description: Mean voltage THD to neutral
        unit: percent
        metric: energy.voltage_thd#avg
      - id: averageCurrentThd
        address: 30251
        type: float32
        description: Mean current THD
        unit: percent
        metric: energy.current_thd#avg
      - id: line1ToLine2VoltageThd
        address: 30335
        type: float32
        description: Voltage THD from L1 to L2
        unit: percent
      - id: line2ToLine3VoltageThd
        address: 30337
        type: float32
        description: Voltage THD from L2 to L3
        unit: percent
      - id: line3ToLine1VoltageThd
        address: 30339
        type: float32
        description: Voltage THD from L3 to L1
        unit: percent
      - id: averageLineToLineVoltageThd
        address: 30341
        type: float32
        description: Mean line-to-line voltage THD
        unit: percent
  holding:
    settings:
      - id: demandPeriod
        address: 40003
        type: float32
        description: Period over which demand is averaged
        unit: minute
        access: readWrite
        flash: true
        allowed: [0, 5, 8, 10, 15, 20, 30, 60]
      - id: wiring
        address: 40011
        type: float32
        description: Wiring. Write the password first
        access: readWrite
        flash: true
        enumRef: Wiring
      - id: lockState
        address: 40015
        type: float32
        description: Whether protected settings can be written
        enumRef: LockState
      - id: password
        address: 40025
        type: float32
        description: Opens the protected settings for a minute
        access: readWrite
        min: 0
        max: 9999
        step: 1
      - id: pulseWidth
        address: 40013
        type: float32
        description: Width of an output pulse
        unit: millisecond
        access: readWrite
        flash: true
        allowed: [60, 100, 200]
      - id: framing
        address: 40019
        type: float32
        description: 'Parity and stop bits, from the next restart'
        access: readWrite
        flash: true
        enumRef: Framing
      - id: modbusAddress
        address: 40021
        type: float32
        description: 'Unit id, from the next restart'
        access: readWrite
        flash: true
        min: 1
        max: 247
        step: 1
      - id: baudRate
        address: 40029
        type: float32
        description: Line speed
        access: readWrite
        flash: true
        enumRef: BaudRate
      - id: pulseSource
        address: 40087
        type: float32
        description: The energy that pulse output 1 counts
        access: readWrite
        flash: true
        enumRef: PulseSource
      - id: resetPeakDemand
        address: 461457
        type: uint16
        description: Write 0 to reset the peak demands
        access: write
        allowed: [0]
    identity:
      - id: serialNumber
        address: 464513
        type: uint32
        description: Serial number
