# yaml-language-server: $schema=../device.schema.json
# From the published SunSpec models 1 and 701. A description is the point's name there. Not tried on hardware.
device:
  id: SunSpecDer
  manufacturer: SunSpec
  model: AC measurements (model 701)
  description: Any inverter that serves the 700 series. Power is positive when it produces.
  assetTypes: [Solar, Inverter]

protocol:
  addressing: zeroBased
  writeFunction: multiple
  sentinels: { int16: 0x8000, uint16: allOnes, uint32: allOnes, uint64: allOnes, bool: allOnes, string: 0 }

# Addresses are offsets in the model, which the driver finds by walking the chain.
groups:
  common: { sunspecModel: 1, sunspecBefore: inverter, read: once }
  inverter: { sunspecModel: 701 }

enums:
  Wiring: { 0: singlePhase, 1: splitPhase, 2: threePhase }
  OperatingState:
    { 0: switchedOff, 1: sleeping, 2: starting, 3: running, 4: throttled, 5: shuttingDown, 6: fault, 7: standby }

bitfields:
  Mode: { 0: gridFollowing, 1: gridForming, 2: solarClipped }
  Throttling:
    {
      0: maximumPower,
      1: fixedPower,
      2: fixedReactivePower,
      3: fixedPowerFactor,
      4: voltVar,
      5: frequencyWatt,
      6: dynamicReactiveCurrent,
      7: lowVoltage,
      8: highVoltage,
      9: wattVar,
      10: voltWatt,
      11: scheduled,
      12: lowFrequency,
      13: highFrequency,
      14: derated,
    }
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
    16: vendorAlarm

registers:
  holding:
    common:
      - { id: manufacturer, address: 2, type: string, length: 16, description: Mn }
      - { id: model, address: 18, type: string, length: 16, description: Md }
      - { id: version, address: 42, type: string, length: 8, description: Vr }
      - { id: serialNumber, address: 50, type: string, length: 16, description: SN }
    inverter:
      - id: wiring
        address: 2
        type: uint16
        description: 'ACType'
        enumRef: Wiring
      - id: operating
        address: 3
        type: bool
        description: 'St'
      - id: operatingState
        address: 4
        type: uint16
        description: 'InvSt'
        enumRef: OperatingState
      - id: connected
        address: 5
        type: bool
        description: 'ConnSt'
      - id: events
        address: 6
        type: uint32
        description: 'Alrm'
        bitfieldRef: Event
      - id: modes
        address: 8
        type: uint32
        description: 'DERMode'
        bitfieldRef: Mode
      - id: activePower
        address: 10
        type: int16
        description: 'W'
        scaleRegister: activePowerScale
        unit: watt
        metric: energy.active_power#sum
      - id: apparentPower
        address: 11
        type: int16
        description: 'VA'
        scaleRegister: apparentPowerScale
        unit: voltAmpere
        metric: energy.apparent_power#sum
      - id: reactivePower
        address: 12
        type: int16
        description: 'Var'
        scaleRegister: reactivePowerScale
        unit: var
        metric: energy.reactive_power#sum
      - id: powerFactor
        address: 13
        type: int16
        description: 'PF'
        scaleRegister: powerFactorScale
        unit: percent
        metric: { id: energy.power_factor#sum, unit: ratio }
        codec: percentOrRatio
      - id: totalCurrent
        address: 14
        type: int16
        description: 'A'
        scaleRegister: currentScale
        unit: ampere
        metric: energy.current#sum
      - id: averageLineVoltage
        address: 15
        type: uint16
        description: 'LLV'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ll#avg
      - id: averageVoltage
        address: 16
        type: uint16
        description: 'LNV'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ln#avg
      - id: frequency
        address: 17
        type: uint32
        description: 'Hz'
        scaleRegister: frequencyScale
        unit: hertz
        metric: energy.frequency
      - id: producedEnergy
        address: 19
        type: uint64
        description: 'TotWhInj'
        scaleRegister: activeEnergyScale
        unit: wattHour
        metric: energy.active_energy_export#sum
      - id: absorbedEnergy
        address: 23
        type: uint64
        description: 'TotWhAbs'
        scaleRegister: activeEnergyScale
        unit: wattHour
        metric: energy.active_energy_import#sum
      - id: producedReactiveEnergy
        address: 27
        type: uint64
        description: 'TotVarhInj'
        scaleRegister: reactiveEnergyScale
        unit: varHour
        metric: energy.reactive_energy_export#sum
      - id: absorbedReactiveEnergy
        address: 31
        type: uint64
        description: 'TotVarhAbs'
        scaleRegister: reactiveEnergyScale
        unit: varHour
        metric: energy.reactive_energy_import#sum
      - id: ambientTemperature
        address: 35
        type: int16
        description: 'TmpAmb'
        scaleRegister: temperatureScale
        unit: degreeCelsius
      - id: cabinetTemperature
        address: 36
        type: int16
        description: 'TmpCab'
        scaleRegister: temperatureScale
        unit: degreeCelsius
        metric: pcs.cabinet_temperature
      - id: heatSinkTemperature
        address: 37
        type: int16
        description: 'TmpSnk'
        scaleRegister: temperatureScale
        unit: degreeCelsius
        metric: pcs.heat_sink_temperature
      - id: transformerTemperature
        address: 38
        type: int16
        description: 'TmpTrns'
        scaleRegister: temperatureScale
        unit: degreeCelsius
        metric: pcs.transformer_temperature
      - id: switchTemperature
        address: 39
        type: int16
        description: 'TmpSw'
        scaleRegister: temperatureScale
        unit: degreeCelsius
      - id: otherTemperature
        address: 40
        type: int16
        description: 'TmpOt'
        scaleRegister: temperatureScale
        unit: degreeCelsius
      - id: phase1ActivePower
        address: 41
        type: int16
        description: 'WL1'
        scaleRegister: activePowerScale
        unit: watt
        metric: energy.active_power#l1
      - id: phase1ApparentPower
        address: 42
        type: int16
        description: 'VAL1'
        scaleRegister: apparentPowerScale
        unit: voltAmpere
        metric: energy.apparent_power#l1
      - id: phase1ReactivePower
        address: 43
        type: int16
        description: 'VarL1'
        scaleRegister: reactivePowerScale
        unit: var
        metric: energy.reactive_power#l1
      - id: phase1PowerFactor
        address: 44
        type: int16
        description: 'PFL1'
        scaleRegister: powerFactorScale
        unit: percent
        metric: { id: energy.power_factor#l1, unit: ratio }
        codec: percentOrRatio
      - id: phase1Current
        address: 45
        type: int16
        description: 'AL1'
        scaleRegister: currentScale
        unit: ampere
        metric: energy.current#l1
      - id: line1ToLine2Voltage
        address: 46
        type: uint16
        description: 'VL1L2'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ll#l1_l2
      - id: phase1Voltage
        address: 47
        type: uint16
        description: 'VL1'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ln#l1
      - id: phase1ProducedEnergy
        address: 48
        type: uint64
        description: 'TotWhInjL1'
        scaleRegister: activeEnergyScale
        unit: wattHour
        metric: energy.active_energy_export#l1
      - id: phase1AbsorbedEnergy
        address: 52
        type: uint64
        description: 'TotWhAbsL1'
        scaleRegister: activeEnergyScale
        unit: wattHour
        metric: energy.active_energy_import#l1
      - id: phase1ProducedReactiveEnergy
        address: 56
        type: uint64
        description: 'TotVarhInjL1'
        scaleRegister: reactiveEnergyScale
        unit: varHour
        metric: energy.reactive_energy_export#l1
      - id: phase1AbsorbedReactiveEnergy
        address: 60
        type: uint64
        description: 'TotVarhAbsL1'
        scaleRegister: reactiveEnergyScale
        unit: varHour
        metric: energy.reactive_energy_import#l1
      - id: phase2ActivePower
        address: 64
        type: int16
        description: 'WL2'
        scaleRegister: activePowerScale
        unit: watt
        metric: energy.active_power#l2
      - id: phase2ApparentPower
        address: 65
        type: int16
        description: 'VAL2'
        scaleRegister: apparentPowerScale
        unit: voltAmpere
        metric: energy.apparent_power#l2
      - id: phase2ReactivePower
        address: 66
        type: int16
        description: 'VarL2'
        scaleRegister: reactivePowerScale
        unit: var
        metric: energy.reactive_power#l2
      - id: phase2PowerFactor
        address: 67
        type: int16
        description: 'PFL2'
        scaleRegister: powerFactorScale
        unit: percent
        metric: { id: energy.power_factor#l2, unit: ratio }
        codec: percentOrRatio
      - id: phase2Current
        address: 68
        type: int16
        description: 'AL2'
        scaleRegister: currentScale
        unit: ampere
        metric: energy.current#l2
      - id: line2ToLine3Voltage
        address: 69
        type: uint16
        description: 'VL2L3'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ll#l2_l3
      - id: phase2Voltage
        address: 70
        type: uint16
        description: 'VL2'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ln#l2
      - id: phase2ProducedEnergy
        address: 71
        type: uint64
        description: 'TotWhInjL2'
        scaleRegister: activeEnergyScale
        unit: wattHour
        metric: energy.active_energy_export#l2
      - id: phase2AbsorbedEnergy
        address: 75
        type: uint64
        description: 'TotWhAbsL2'
        scaleRegister: activeEnergyScale
        unit: wattHour
        metric: energy.active_energy_import#l2
      - id: phase2ProducedReactiveEnergy
        address: 79
        type: uint64
        description: 'TotVarhInjL2'
        scaleRegister: reactiveEnergyScale
        unit: varHour
        metric: energy.reactive_energy_export#l2
      - id: phase2AbsorbedReactiveEnergy
        address: 83
        type: uint64
        description: 'TotVarhAbsL2'
        scaleRegister: reactiveEnergyScale
        unit: varHour
        metric: energy.reactive_energy_import#l2
      - id: phase3ActivePower
        address: 87
        type: int16
        description: 'WL3'
        scaleRegister: activePowerScale
        unit: watt
        metric: energy.active_power#l3
      - id: phase3ApparentPower
        address: 88
        type: int16
        description: 'VAL3'
        scaleRegister: apparentPowerScale
        unit: voltAmpere
        metric: energy.apparent_power#l3
      - id: phase3ReactivePower
        address: 89
        type: int16
        description: 'VarL3'
        scaleRegister: reactivePowerScale
        unit: var
        metric: energy.reactive_power#l3
      - id: phase3PowerFactor
        address: 90
        type: int16
        description: 'PFL3'
        scaleRegister: powerFactorScale
        unit: percent
        metric: { id: energy.power_factor#l3, unit: ratio }
        codec: percentOrRatio
      - id: phase3Current
        address: 91
        type: int16
        description: 'AL3'
        scaleRegister: currentScale
        unit: ampere
        metric: energy.current#l3
      - id: line3ToLine1Voltage
        address: 92
        type: uint16
        description: 'VL3L1'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ll#l3_l1
      - id: phase3Voltage
        address: 93
        type: uint16
        description: 'VL3'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ln#l3
      - id: phase3ProducedEnergy
        address: 94
        type: uint64
        description: 'TotWhInjL3'
        scaleRegister: activeEnergyScale
        unit: wattHour
        metric: energy.active_energy_export#l3
      - id: phase3AbsorbedEnergy
        address: 98
        type: uint64
        description: 'TotWhAbsL3'
        scaleRegister: activeEnergyScale
        unit: wattHour
        metric: energy.active_energy_import#l3
      - id: phase3ProducedReactiveEnergy
        address: 102
        type: uint64
        description: 'TotVarhInjL3'
        scaleRegister: reactiveEnergyScale
        unit: varHour
        metric: energy.reactive_energy_export#l3
      - id: phase3AbsorbedReactiveEnergy
        address: 106
        type: uint64
        description: 'TotVarhAbsL3'
        scaleRegister: reactiveEnergyScale
        unit: varHour
        metric: energy.reactive_energy_import#l3
      - id: throttling
        address: 110
        type: uint16
        description: 'ThrotPct'
        unit: percent
      - id: throttlingCauses
        address: 111
        type: uint32
        description: 'ThrotSrc'
        bitfieldRef: Throttling
      - id: currentScale
        address: 113
        type: int16
        description: 'A_SF'
      - id: voltageScale
        address: 114
        type: int16
        description: 'V_SF'
      - id: frequencyScale
        address: 115
        type: int16
        description: 'Hz_SF'
      - id: activePowerScale
        address: 116
        type: int16
        description: 'W_SF'
      - id: powerFactorScale
        address: 117
        type: int16
        description: 'PF_SF'
      - id: apparentPowerScale
        address: 118
        type: int16
        description: 'VA_SF'
      - id: reactivePowerScale
        address: 119
        type: int16
        description: 'Var_SF'
      - id: activeEnergyScale
        address: 120
        type: int16
        description: 'TotWh_SF'
      - id: reactiveEnergyScale
        address: 121
        type: int16
        description: 'TotVarh_SF'
      - id: temperatureScale
        address: 122
        type: int16
        description: 'Tmp_SF'
      - id: vendorAlarm
        address: 123
        type: string
        length: 32
        description: 'MnAlrmInfo'
