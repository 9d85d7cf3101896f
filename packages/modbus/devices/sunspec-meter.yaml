# yaml-language-server: $schema=../device.schema.json
# From the published SunSpec models 1 and 201 to 204. A description is the point's name there. Not tried on hardware.
device:
  id: SunSpecMeter
  manufacturer: SunSpec
  model: Meter (models 201 to 204)
  description: Any meter that serves an integer model. Makers differ on whether import or export is positive, so check the sign of the power on site.
  assetTypes: [Grid]

protocol:
  addressing: zeroBased
  writeFunction: multiple
  sentinels: { int16: 0x8000, uint16: allOnes, uint32: allOnes, uint64: allOnes, bool: allOnes, string: 0 }

# Addresses are offsets in the model, which the driver finds by walking the chain.
groups:
  common: { sunspecModel: 1, sunspecBefore: meter, read: once }
  meter: { sunspecModels: [203, 201, 202, 204] }

bitfields:
  Event: { 2: powerFailure, 3: undervoltage, 4: lowPowerFactor, 5: overcurrent, 6: overvoltage, 7: missingSensor }

registers:
  holding:
    common:
      - { id: manufacturer, address: 2, type: string, length: 16, description: Mn }
      - { id: model, address: 18, type: string, length: 16, description: Md }
      - { id: version, address: 42, type: string, length: 8, description: Vr }
      - { id: serialNumber, address: 50, type: string, length: 16, description: SN }
    meter:
      - id: totalCurrent
        address: 2
        type: int16
        description: 'A'
        scaleRegister: currentScale
        unit: ampere
        metric: energy.current#sum
      - id: phase1Current
        address: 3
        type: int16
        description: 'AphA'
        scaleRegister: currentScale
        unit: ampere
        metric: energy.current#l1
      - id: phase2Current
        address: 4
        type: int16
        description: 'AphB'
        scaleRegister: currentScale
        unit: ampere
        metric: energy.current#l2
      - id: phase3Current
        address: 5
        type: int16
        description: 'AphC'
        scaleRegister: currentScale
        unit: ampere
        metric: energy.current#l3
      - id: currentScale
        address: 6
        type: int16
        description: 'A_SF'
      - id: averageVoltage
        address: 7
        type: int16
        description: 'PhV'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ln#avg
      - id: phase1Voltage
        address: 8
        type: int16
        description: 'PhVphA'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ln#l1
      - id: phase2Voltage
        address: 9
        type: int16
        description: 'PhVphB'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ln#l2
      - id: phase3Voltage
        address: 10
        type: int16
        description: 'PhVphC'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ln#l3
      - id: averageLineVoltage
        address: 11
        type: int16
        description: 'PPV'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ll#avg
      - id: line1ToLine2Voltage
        address: 12
        type: int16
        description: 'PhVphAB'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ll#l1_l2
      - id: line2ToLine3Voltage
        address: 13
        type: int16
        description: 'PhVphBC'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ll#l2_l3
      - id: line3ToLine1Voltage
        address: 14
        type: int16
        description: 'PhVphCA'
        scaleRegister: voltageScale
        unit: volt
        metric: energy.voltage_ll#l3_l1
      - id: voltageScale
        address: 15
        type: int16
        description: 'V_SF'
      - id: frequency
        address: 16
        type: int16
        description: 'Hz'
        scaleRegister: frequencyScale
        unit: hertz
        metric: energy.frequency
      - id: frequencyScale
        address: 17
        type: int16
        description: 'Hz_SF'
      - id: activePower
        address: 18
        type: int16
        description: 'W'
        scaleRegister: activePowerScale
        unit: watt
        metric: energy.active_power#sum
      - id: phase1ActivePower
        address: 19
        type: int16
        description: 'WphA'
        scaleRegister: activePowerScale
        unit: watt
        metric: energy.active_power#l1
      - id: phase2ActivePower
        address: 20
        type: int16
        description: 'WphB'
        scaleRegister: activePowerScale
        unit: watt
        metric: energy.active_power#l2
      - id: phase3ActivePower
        address: 21
        type: int16
        description: 'WphC'
        scaleRegister: activePowerScale
        unit: watt
        metric: energy.active_power#l3
      - id: activePowerScale
        address: 22
        type: int16
        description: 'W_SF'
      - id: apparentPower
        address: 23
        type: int16
        description: 'VA'
        scaleRegister: apparentPowerScale
        unit: voltAmpere
        metric: energy.apparent_power#sum
      - id: phase1ApparentPower
        address: 24
        type: int16
        description: 'VAphA'
        scaleRegister: apparentPowerScale
        unit: voltAmpere
        metric: energy.apparent_power#l1
      - id: phase2ApparentPower
        address: 25
        type: int16
        description: 'VAphB'
        scaleRegister: apparentPowerScale
        unit: voltAmpere
        metric: energy.apparent_power#l2
      - id: phase3ApparentPower
        address: 26
        type: int16
        description: 'VAphC'
        scaleRegister: apparentPowerScale
        unit: voltAmpere
        metric: energy.apparent_power#l3
      - id: apparentPowerScale
        address: 27
        type: int16
        description: 'VA_SF'
      - id: reactivePower
        address: 28
        type: int16
        description: 'VAR'
        scaleRegister: reactivePowerScale
        unit: var
        metric: energy.reactive_power#sum
      - id: phase1ReactivePower
        address: 29
        type: int16
        description: 'VARphA'
        scaleRegister: reactivePowerScale
        unit: var
        metric: energy.reactive_power#l1
      - id: phase2ReactivePower
        address: 30
        type: int16
        description: 'VARphB'
        scaleRegister: reactivePowerScale
        unit: var
        metric: energy.reactive_power#l2
      - id: phase3ReactivePower
        address: 31
        type: int16
        description: 'VARphC'
        scaleRegister: reactivePowerScale
        unit: var
        metric: energy.reactive_power#l3
      - id: reactivePowerScale
        address: 32
        type: int16
        description: 'VAR_SF'
      - id: powerFactor
        address: 33
        type: int16
        description: 'PF'
        scaleRegister: powerFactorScale
        unit: percent
        metric: { id: energy.power_factor#sum, unit: ratio }
        codec: percentOrRatio
      - id: phase1PowerFactor
        address: 34
        type: int16
        description: 'PFphA'
        scaleRegister: powerFactorScale
        unit: percent
        metric: { id: energy.power_factor#l1, unit: ratio }
        codec: percentOrRatio
      - id: phase2PowerFactor
        address: 35
        type: int16
        description: 'PFphB'
        scaleRegister: powerFactorScale
        unit: percent
        metric: { id: energy.power_factor#l2, unit: ratio }
        codec: percentOrRatio
      - id: phase3PowerFactor
        address: 36
        type: int16
        description: 'PFphC'
        scaleRegister: powerFactorScale
        unit: percent
        metric: { id: energy.power_factor#l3, unit: ratio }
        codec: percentOrRatio
      - id: powerFactorScale
        address: 37
        type: int16
        description: 'PF_SF'
      - id: exportActiveEnergy
        address: 38
        type: uint32
        description: 'TotWhExp'
        scaleRegister: activeEnergyScale
        sentinel: 0
        unit: wattHour
        metric: energy.active_energy_export#sum
      - id: phase1ExportActiveEnergy
        address: 40
        type: uint32
        description: 'TotWhExpPhA'
        scaleRegister: activeEnergyScale
        sentinel: 0
        unit: wattHour
        metric: energy.active_energy_export#l1
      - id: phase2ExportActiveEnergy
        address: 42
        type: uint32
        description: 'TotWhExpPhB'
        scaleRegister: activeEnergyScale
        sentinel: 0
        unit: wattHour
        metric: energy.active_energy_export#l2
      - id: phase3ExportActiveEnergy
        address: 44
        type: uint32
        description: 'TotWhExpPhC'
        scaleRegister: activeEnergyScale
        sentinel: 0
        unit: wattHour
        metric: energy.active_energy_export#l3
      - id: importActiveEnergy
        address: 46
        type: uint32
        description: 'TotWhImp'
        scaleRegister: activeEnergyScale
        sentinel: 0
        unit: wattHour
        metric: energy.active_energy_import#sum
      - id: phase1ImportActiveEnergy
        address: 48
        type: uint32
        description: 'TotWhImpPhA'
        scaleRegister: activeEnergyScale
        sentinel: 0
        unit: wattHour
        metric: energy.active_energy_import#l1
      - id: phase2ImportActiveEnergy
        address: 50
        type: uint32
        description: 'TotWhImpPhB'
        scaleRegister: activeEnergyScale
        sentinel: 0
        unit: wattHour
        metric: energy.active_energy_import#l2
      - id: phase3ImportActiveEnergy
        address: 52
        type: uint32
        description: 'TotWhImpPhC'
        scaleRegister: activeEnergyScale
        sentinel: 0
        unit: wattHour
        metric: energy.active_energy_import#l3
      - id: activeEnergyScale
        address: 54
        type: int16
        description: 'TotWh_SF'
      - id: exportApparentEnergy
        address: 55
        optional: true
        type: uint32
        description: 'TotVAhExp'
        scaleRegister: apparentEnergyScale
        sentinel: 0
        unit: voltAmpereHour
      - id: phase1ExportApparentEnergy
        address: 57
        optional: true
        type: uint32
        description: 'TotVAhExpPhA'
        scaleRegister: apparentEnergyScale
        sentinel: 0
        unit: voltAmpereHour
      - id: phase2ExportApparentEnergy
        address: 59
        optional: true
        type: uint32
        description: 'TotVAhExpPhB'
        scaleRegister: apparentEnergyScale
        sentinel: 0
        unit: voltAmpereHour
      - id: phase3ExportApparentEnergy
        address: 61
        optional: true
        type: uint32
        description: 'TotVAhExpPhC'
        scaleRegister: apparentEnergyScale
        sentinel: 0
        unit: voltAmpereHour
      - id: importApparentEnergy
        address: 63
        optional: true
        type: uint32
        description: 'TotVAhImp'
        scaleRegister: apparentEnergyScale
        sentinel: 0
        unit: voltAmpereHour
      - id: phase1ImportApparentEnergy
        address: 65
        optional: true
        type: uint32
        description: 'TotVAhImpPhA'
        scaleRegister: apparentEnergyScale
        sentinel: 0
        unit: voltAmpereHour
      - id: phase2ImportApparentEnergy
        address: 67
        optional: true
        type: uint32
        description: 'TotVAhImpPhB'
        scaleRegister: apparentEnergyScale
        sentinel: 0
        unit: voltAmpereHour
      - id: phase3ImportApparentEnergy
        address: 69
        optional: true
        type: uint32
        description: 'TotVAhImpPhC'
        scaleRegister: apparentEnergyScale
        sentinel: 0
        unit: voltAmpereHour
      - id: apparentEnergyScale
        address: 71
        optional: true
        type: int16
        description: 'TotVAh_SF'
      - id: quadrant1ReactiveEnergy
        address: 72
        optional: true
        type: uint32
        description: 'TotVArhImpQ1'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase1Quadrant1ReactiveEnergy
        address: 74
        optional: true
        type: uint32
        description: 'TotVArhImpQ1PhA'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase2Quadrant1ReactiveEnergy
        address: 76
        optional: true
        type: uint32
        description: 'TotVArhImpQ1PhB'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase3Quadrant1ReactiveEnergy
        address: 78
        optional: true
        type: uint32
        description: 'TotVArhImpQ1PhC'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: quadrant2ReactiveEnergy
        address: 80
        optional: true
        type: uint32
        description: 'TotVArhImpQ2'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase1Quadrant2ReactiveEnergy
        address: 82
        optional: true
        type: uint32
        description: 'TotVArhImpQ2PhA'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase2Quadrant2ReactiveEnergy
        address: 84
        optional: true
        type: uint32
        description: 'TotVArhImpQ2PhB'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase3Quadrant2ReactiveEnergy
        address: 86
        optional: true
        type: uint32
        description: 'TotVArhImpQ2PhC'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: quadrant3ReactiveEnergy
        address: 88
        optional: true
        type: uint32
        description: 'TotVArhExpQ3'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase1Quadrant3ReactiveEnergy
        address: 90
        optional: true
        type: uint32
        description: 'TotVArhExpQ3PhA'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase2Quadrant3ReactiveEnergy
        address: 92
        optional: true
        type: uint32
        description: 'TotVArhExpQ3PhB'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase3Quadrant3ReactiveEnergy
        address: 94
        optional: true
        type: uint32
        description: 'TotVArhExpQ3PhC'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: quadrant4ReactiveEnergy
        address: 96
        optional: true
        type: uint32
        description: 'TotVArhExpQ4'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase1Quadrant4ReactiveEnergy
        address: 98
        optional: true
        type: uint32
        description: 'TotVArhExpQ4PhA'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase2Quadrant4ReactiveEnergy
        address: 100
        optional: true
        type: uint32
        description: 'TotVArhExpQ4PhB'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: phase3Quadrant4ReactiveEnergy
        address: 102
        optional: true
        type: uint32
        description: 'TotVArhExpQ4PhC'
        scaleRegister: reactiveEnergyScale
        sentinel: 0
        unit: varHour
      - id: reactiveEnergyScale
        address: 104
        optional: true
        type: int16
        description: 'TotVArh_SF'
      - id: events
        address: 105
        optional: true
        type: uint32
        description: 'Evt'
        bitfieldRef: Event
