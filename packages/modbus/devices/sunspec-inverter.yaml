# yaml-language-server: $schema=../device.schema.json
# From the published SunSpec models 1 and 101 to 103. Not tried on hardware.
device:
  id: SunSpecInverter
  manufacturer: SunSpec
  model: Inverter (models 101 to 103)
  description: Any inverter that serves an integer model, with one, two or three phases. Power is positive when it produces.
  assetTypes: [Solar, Inverter]

protocol:
  type: modbus
  addressing: zeroBased
  registerPacking: wordHighFirst
  byteOrder: bigEndian
  unitId: 1
  sentinels: { int16: 0x8000, uint16: 0xFFFF, uint32: 0xFFFFFFFF, string: 0 }

# Addresses are offsets in the model, which the driver finds by walking the chain.
groups:
  common: { sunspecModel: 1, read: once }
  inverter: { sunspecModels: [103, 101, 102] }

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
      - id: manufacturer
        address: 2
        type: string
        description: Manufacturer (Mn)
        length: 16
      - id: model
        address: 18
        type: string
        description: Model (Md)
        length: 16
      - id: options
        address: 34
        type: string
        description: Options (Opt)
        length: 8
      - id: version
        address: 42
        type: string
        description: Version (Vr)
        length: 8
      - id: serialNumber
        address: 50
        type: string
        description: Serial number (SN)
        length: 16
      - id: deviceAddress
        address: 66
        type: uint16
        description: Unit id (DA)
        access: readWrite
        min: 1
        max: 247
        flash: true
    inverter:
      - id: totalCurrent
        address: 2
        type: uint16
        description: Total current (A)
        unit: ampere
        scaleRegister: currentScale
        metric: energy.current#sum
      - id: phase1Current
        address: 3
        type: uint16
        description: 'Current, L1 (AphA)'
        unit: ampere
        scaleRegister: currentScale
        metric: energy.current#l1
      - id: phase2Current
        address: 4
        type: uint16
        description: 'Current, L2 (AphB)'
        unit: ampere
        scaleRegister: currentScale
        metric: energy.current#l2
      - id: phase3Current
        address: 5
        type: uint16
        description: 'Current, L3 (AphC)'
        unit: ampere
        scaleRegister: currentScale
        metric: energy.current#l3
      - id: currentScale
        address: 6
        type: int16
        description: Power of ten (A_SF)
      - id: line1ToLine2Voltage
        address: 7
        type: uint16
        description: Voltage from L1 to L2 (PPVphAB)
        unit: volt
        scaleRegister: voltageScale
        metric: energy.voltage_ll#l1_l2
      - id: line2ToLine3Voltage
        address: 8
        type: uint16
        description: Voltage from L2 to L3 (PPVphBC)
        unit: volt
        scaleRegister: voltageScale
        metric: energy.voltage_ll#l2_l3
      - id: line3ToLine1Voltage
        address: 9
        type: uint16
        description: Voltage from L3 to L1 (PPVphCA)
        unit: volt
        scaleRegister: voltageScale
        metric: energy.voltage_ll#l3_l1
      - id: phase1Voltage
        address: 10
        type: uint16
        description: 'Voltage to neutral, L1 (PhVphA)'
        unit: volt
        scaleRegister: voltageScale
        metric: energy.voltage_ln#l1
      - id: phase2Voltage
        address: 11
        type: uint16
        description: 'Voltage to neutral, L2 (PhVphB)'
        unit: volt
        scaleRegister: voltageScale
        metric: energy.voltage_ln#l2
      - id: phase3Voltage
        address: 12
        type: uint16
        description: 'Voltage to neutral, L3 (PhVphC)'
        unit: volt
        scaleRegister: voltageScale
        metric: energy.voltage_ln#l3
      - id: voltageScale
        address: 13
        type: int16
        description: Power of ten (V_SF)
      - id: activePower
        address: 14
        type: int16
        description: Active power (W)
        unit: watt
        scaleRegister: activePowerScale
        metric: energy.active_power#sum
      - id: activePowerScale
        address: 15
        type: int16
        description: Power of ten (W_SF)
      - id: frequency
        address: 16
        type: uint16
        description: Frequency (Hz)
        unit: hertz
        scaleRegister: frequencyScale
        metric: energy.frequency
      - id: frequencyScale
        address: 17
        type: int16
        description: Power of ten (Hz_SF)
      - id: apparentPower
        address: 18
        type: int16
        description: Apparent power (VA)
        unit: voltAmpere
        scaleRegister: apparentPowerScale
        metric: energy.apparent_power#sum
      - id: apparentPowerScale
        address: 19
        type: int16
        description: Power of ten (VA_SF)
      - id: reactivePower
        address: 20
        type: int16
        description: Reactive power (VAr)
        unit: var
        scaleRegister: reactivePowerScale
        metric: energy.reactive_power#sum
      - id: reactivePowerScale
        address: 21
        type: int16
        description: Power of ten (VAr_SF)
      - id: powerFactor
        address: 22
        type: int16
        description: 'Power factor (PF). Some makers send a ratio, so a value within 1 is taken for one'
        codec: percentOrRatio
        unit: percent
        scaleRegister: powerFactorScale
        metric: { id: energy.power_factor#sum, unit: ratio }
      - id: powerFactorScale
        address: 23
        type: int16
        description: Power of ten (PF_SF)
      - id: producedEnergy
        address: 24
        type: uint32
        description: Energy produced (WH)
        unit: wattHour
        scaleRegister: producedEnergyScale
        sentinel: 0
        metric: energy.active_energy_export#sum
      - id: producedEnergyScale
        address: 26
        type: int16
        description: Power of ten (WH_SF)
      - id: dcCurrent
        address: 27
        type: uint16
        description: DC current (DCA)
        unit: ampere
        scaleRegister: dcCurrentScale
        metric: pcs.dc_current
      - id: dcCurrentScale
        address: 28
        type: int16
        description: Power of ten (DCA_SF)
      - id: dcVoltage
        address: 29
        type: uint16
        description: DC voltage (DCV)
        unit: volt
        scaleRegister: dcVoltageScale
        metric: pcs.dc_voltage
      - id: dcVoltageScale
        address: 30
        type: int16
        description: Power of ten (DCV_SF)
      - id: dcPower
        address: 31
        type: int16
        description: DC power (DCW)
        unit: watt
        scaleRegister: dcPowerScale
        metric: pcs.dc_power
      - id: dcPowerScale
        address: 32
        type: int16
        description: Power of ten (DCW_SF)
      - id: cabinetTemperature
        address: 33
        type: int16
        description: Cabinet temperature (TmpCab)
        unit: degreeCelsius
        scaleRegister: temperatureScale
        metric: pcs.cabinet_temperature
      - id: heatSinkTemperature
        address: 34
        type: int16
        description: Heat sink temperature (TmpSnk)
        unit: degreeCelsius
        scaleRegister: temperatureScale
        metric: pcs.heat_sink_temperature
      - id: transformerTemperature
        address: 35
        type: int16
        description: Transformer temperature (TmpTrns)
        unit: degreeCelsius
        scaleRegister: temperatureScale
        metric: pcs.transformer_temperature
      - id: otherTemperature
        address: 36
        type: int16
        description: Other temperature (TmpOt)
        unit: degreeCelsius
        scaleRegister: temperatureScale
      - id: temperatureScale
        address: 37
        type: int16
        description: Power of ten (Tmp_SF)
      - id: operatingState
        address: 38
        type: uint16
        description: Operating state (St)
        enumRef: OperatingState
      - id: vendorState
        address: 39
        type: uint16
        description: State code of the vendor (StVnd)
      - id: events
        address: 40
        type: uint32
        description: Events (Evt1)
        bitfieldRef: Event
      - id: reservedEvents
        address: 42
        type: uint32
        description: Reserved events (Evt2)
      - id: vendorEvents1
        address: 44
        type: uint32
        description: Event bits of the vendor (EvtVnd1)
      - id: vendorEvents2
        address: 46
        type: uint32
        description: Event bits of the vendor (EvtVnd2)
      - id: vendorEvents3
        address: 48
        type: uint32
        description: Event bits of the vendor (EvtVnd3)
      - id: vendorEvents4
        address: 50
        type: uint32
        description: Event bits of the vendor (EvtVnd4)
