# yaml-language-server: $schema=../device.schema.json
# From Eastron's published register map. Not tried on hardware.
device:
  id: EastronSdm120
  manufacturer: Eastron
  model: SDM120-Modbus
  description: Single-phase energy meter. It leaves the factory at 2400 baud.
  assetTypes: [Grid, Building, Solar, Load]

protocol:
  type: modbus
  addressing: oneBased
  registerPacking: wordHighFirst
  byteOrder: bigEndian
  unitId: 1
  # The manual states no limit. Other Eastron meters refuse more than this.
  maxRegisters: 50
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
  BaudRate: { 0: baud2400, 1: baud4800, 2: baud9600, 5: baud1200 }

registers:
  input:
    measurements:
      - id: voltage
        address: 30001
        type: float32
        description: Voltage
        unit: volt
        metric: energy.voltage_ln#l1
      - id: current
        address: 30007
        type: float32
        description: Current
        unit: ampere
        metric: energy.current#l1
      - id: activePower
        address: 30013
        type: float32
        description: Active power
        unit: watt
        metric: energy.active_power#sum
      - id: apparentPower
        address: 30019
        type: float32
        description: Apparent power
        unit: voltAmpere
        metric: energy.apparent_power#sum
      - id: reactivePower
        address: 30025
        type: float32
        description: Reactive power
        unit: var
        metric: energy.reactive_power#sum
      - id: powerFactor
        address: 30031
        type: float32
        description: Power factor
        unit: ratio
        metric: energy.power_factor#sum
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
      - id: totalActiveEnergy
        address: 30343
        type: float32
        description: Total active energy
        unit: kilowattHour
      - id: totalReactiveEnergy
        address: 30345
        type: float32
        description: Total reactive energy
        unit: kilovarHour
    demand:
      - id: activePowerDemand
        address: 30085
        type: float32
        description: Power demand
        unit: watt
        metric: energy.active_power_demand
      - id: peakActivePowerDemand
        address: 30087
        type: float32
        description: Peak power demand
        unit: watt
      - id: importPowerDemand
        address: 30089
        type: float32
        description: Import power demand
        unit: watt
      - id: peakImportPowerDemand
        address: 30091
        type: float32
        description: Peak import power demand
        unit: watt
      - id: exportPowerDemand
        address: 30093
        type: float32
        description: Export power demand
        unit: watt
      - id: peakExportPowerDemand
        address: 30095
        type: float32
        description: Peak export power demand
        unit: watt
      - id: currentDemand
        address: 30259
        type: float32
        description: Current demand
        unit: ampere
      - id: peakCurrentDemand
        address: 30265
        type: float32
        description: Peak current demand
        unit: ampere
  holding:
    settings:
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
    identity:
      - id: serialNumber
        address: 464513
        type: uint32
        description: Serial number
