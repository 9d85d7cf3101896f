# yaml-language-server: $schema=../device.schema.json
# From the published SunSpec models 1 and 111 to 113. A description is the point's name there. Not tried on hardware.
device:
  id: SunSpecFloatInverter
  manufacturer: SunSpec
  model: Inverter (models 111 to 113)
  description: Any inverter that serves a float model. Power is positive when it produces.
  assetTypes: [Solar, Inverter]

protocol:
  addressing: zeroBased
  writeFunction: multiple
  sentinels: { int16: 0x8000, uint16: allOnes, uint32: allOnes, uint64: allOnes, bool: allOnes, string: 0 }

# Addresses are offsets in the model, which the driver finds by walking the chain.
groups:
  common: { sunspecModel: 1, sunspecBefore: inverter, read: once }
  inverter: { sunspecModels: [113, 111, 112] }

enums:
  OperatingState:
    { 1: switchedOff, 2: sleeping, 3: starting, 4: tracking, 5: throttled, 6: shuttingDown, 7: fault, 8: standby }

bitfields:
  Event:
    0: groundFault
    1: dcOvervoltage
    2: acDisconnect
    3: dcDisconnect
    4: gridDisconnect
    5: cabinetOpen
    6: manualShutdown
    7: overtemperature
    8: overfrequency
    9: underfrequency
    10: acOvervoltage
    11: acUndervoltage
    12: stringFuse
    13: undertemperature
    14: memoryLoss
    15: hardwareTestFailed

registers:
  holding:
    common:
      - { id: manufacturer, address: 2, type: string, length: 16, description: Mn }
      - { id: model, address: 18, type: string, length: 16, description: Md }
      - { id: version, address: 42, type: string, length: 8, description: Vr }
      - { id: serialNumber, address: 50, type: string, length: 16, description: SN }
    inverter:
      - id: totalCurrent
        address: 2
        type: float32
        description: 'A'
        unit: ampere
        metric: energy.current#sum
      - id: phase1Current
        address: 4
        type: float32
        description: 'AphA'
        unit: ampere
        metric: energy.current#l1
      - id: phase2Current
        address: 6
        type: float32
        description: 'AphB'
        unit: ampere
        metric: energy.current#l2
      - id: phase3Current
        address: 8
        type: float32
        description: 'AphC'
        unit: ampere
        metric: energy.current#l3
      - id: line1ToLine2Voltage
        address: 10
        type: float32
        description: 'PPVphAB'
        unit: volt
        metric: energy.voltage_ll#l1_l2
      - id: line2ToLine3Voltage
        address: 12
        type: float32
        description: 'PPVphBC'
        unit: volt
        metric: energy.voltage_ll#l2_l3
      - id: line3ToLine1Voltage
        address: 14
        type: float32
        description: 'PPVphCA'
        unit: volt
        metric: energy.voltage_ll#l3_l1
      - id: phase1Voltage
        address: 16
        type: float32
        description: 'PhVphA'
        unit: volt
        metric: energy.voltage_ln#l1
      - id: phase2Voltage
        address: 18
        type: float32
        description: 'PhVphB'
        unit: volt
        metric: energy.voltage_ln#l2
      - id: phase3Voltage
        address: 20
        type: float32
        description: 'PhVphC'
        unit: volt
        metric: energy.voltage_ln#l3
      - id: activePower
        address: 22
        type: float32
        description: 'W'
        unit: watt
        metric: energy.active_power#sum
      - id: frequency
        address: 24
        type: float32
        description: 'Hz'
        unit: hertz
        metric: energy.frequency
      - id: apparentPower
        address: 26
        type: float32
        description: 'VA'
        unit: voltAmpere
        metric: energy.apparent_power#sum
      - id: reactivePower
        address: 28
        type: float32
        description: 'VAr'
        unit: var
        metric: energy.reactive_power#sum
      - id: powerFactor
        address: 30
        type: float32
        description: 'PF'
        unit: percent
        metric: { id: energy.power_factor#sum, unit: ratio }
        codec: percentOrRatio
      - id: producedEnergy
        address: 32
        type: float32
        description: 'WH'
        unit: wattHour
        metric: energy.active_energy_export#sum
      - id: dcCurrent
        address: 34
        type: float32
        description: 'DCA'
        unit: ampere
        metric: pcs.dc_current
      - id: dcVoltage
        address: 36
        type: float32
        description: 'DCV'
        unit: volt
        metric: pcs.dc_voltage
      - id: dcPower
        address: 38
        type: float32
        description: 'DCW'
        unit: watt
        metric: pcs.dc_power
      - id: cabinetTemperature
        address: 40
        type: float32
        description: 'TmpCab'
        unit: degreeCelsius
        metric: pcs.cabinet_temperature
      - id: heatSinkTemperature
        address: 42
        type: float32
        description: 'TmpSnk'
        unit: degreeCelsius
        metric: pcs.heat_sink_temperature
      - id: transformerTemperature
        address: 44
        type: float32
        description: 'TmpTrns'
        unit: degreeCelsius
        metric: pcs.transformer_temperature
      - id: otherTemperature
        address: 46
        type: float32
        description: 'TmpOt'
        unit: degreeCelsius
      - id: operatingState
        address: 48
        type: uint16
        description: 'St'
        enumRef: OperatingState
      - id: vendorState
        address: 49
        type: uint16
        description: 'StVnd'
      - id: events
        address: 50
        type: uint32
        description: 'Evt1'
        bitfieldRef: Event
      - id: reservedEvents
        address: 52
        type: uint32
        description: 'Evt2'
      - id: vendorEvents1
        address: 54
        type: uint32
        description: 'EvtVnd1'
      - id: vendorEvents2
        address: 56
        type: uint32
        description: 'EvtVnd2'
      - id: vendorEvents3
        address: 58
        type: uint32
        description: 'EvtVnd3'
      - id: vendorEvents4
        address: 60
        type: uint32
        description: 'EvtVnd4'
