# yaml-language-server: $schema=../device.schema.json
# From the published SunSpec models 1 and 211 to 214. A description is the point's name there. Not tried on hardware.
device:
  id: SunSpecFloatMeter
  manufacturer: SunSpec
  model: Meter (models 211 to 214)
  description: Any meter that serves a float model. Makers differ on whether import or export is positive, so check the sign of the power on site.
  assetTypes: [Grid]

protocol:
  addressing: zeroBased
  writeFunction: multiple
  sentinels: { int16: 0x8000, uint16: allOnes, uint32: allOnes, uint64: allOnes, bool: allOnes, string: 0 }

# Addresses are offsets in the model, which the driver finds by walking the chain.
groups:
  common: { sunspecModel: 1, sunspecBefore: meter, read: once }
  meter: { sunspecModels: [213, 211, 212, 214] }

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
      - id: averageVoltage
        address: 10
        type: float32
        description: 'PhV'
        unit: volt
        metric: energy.voltage_ln#avg
      - id: phase1Voltage
        address: 12
        type: float32
        description: 'PhVphA'
        unit: volt
        metric: energy.voltage_ln#l1
      - id: phase2Voltage
        address: 14
        type: float32
        description: 'PhVphB'
        unit: volt
        metric: energy.voltage_ln#l2
      - id: phase3Voltage
        address: 16
        type: float32
        description: 'PhVphC'
        unit: volt
        metric: energy.voltage_ln#l3
      - id: averageLineVoltage
        address: 18
        type: float32
        description: 'PPV'
        unit: volt
        metric: energy.voltage_ll#avg
      - id: line1ToLine2Voltage
        address: 20
        type: float32
        description: 'PPVphAB'
        unit: volt
        metric: energy.voltage_ll#l1_l2
      - id: line2ToLine3Voltage
        address: 22
        type: float32
        description: 'PPVphBC'
        unit: volt
        metric: energy.voltage_ll#l2_l3
      - id: line3ToLine1Voltage
        address: 24
        type: float32
        description: 'PPVphCA'
        unit: volt
        metric: energy.voltage_ll#l3_l1
      - id: frequency
        address: 26
        type: float32
        description: 'Hz'
        unit: hertz
        metric: energy.frequency
      - id: activePower
        address: 28
        type: float32
        description: 'W'
        unit: watt
        metric: energy.active_power#sum
      - id: phase1ActivePower
        address: 30
        type: float32
        description: 'WphA'
        unit: watt
        metric: energy.active_power#l1
      - id: phase2ActivePower
        address: 32
        type: float32
        description: 'WphB'
        unit: watt
        metric: energy.active_power#l2
      - id: phase3ActivePower
        address: 34
        type: float32
        description: 'WphC'
        unit: watt
        metric: energy.active_power#l3
      - id: apparentPower
        address: 36
        type: float32
        description: 'VA'
        unit: voltAmpere
        metric: energy.apparent_power#sum
      - id: phase1ApparentPower
        address: 38
        type: float32
        description: 'VAphA'
        unit: voltAmpere
        metric: energy.apparent_power#l1
      - id: phase2ApparentPower
        address: 40
        type: float32
        description: 'VAphB'
        unit: voltAmpere
        metric: energy.apparent_power#l2
      - id: phase3ApparentPower
        address: 42
        type: float32
        description: 'VAphC'
        unit: voltAmpere
        metric: energy.apparent_power#l3
      - id: reactivePower
        address: 44
        type: float32
        description: 'VAR'
        unit: var
        metric: energy.reactive_power#sum
      - id: phase1ReactivePower
        address: 46
        type: float32
        description: 'VARphA'
        unit: var
        metric: energy.reactive_power#l1
      - id: phase2ReactivePower
        address: 48
        type: float32
        description: 'VARphB'
        unit: var
        metric: energy.reactive_power#l2
      - id: phase3ReactivePower
        address: 50
        type: float32
        description: 'VARphC'
        unit: var
        metric: energy.reactive_power#l3
      - id: powerFactor
        address: 52
        type: float32
        description: 'PF'
        unit: percent
        metric: { id: energy.power_factor#sum, unit: ratio }
        codec: percentOrRatio
      - id: phase1PowerFactor
        address: 54
        type: float32
        description: 'PFphA'
        unit: percent
        metric: { id: energy.power_factor#l1, unit: ratio }
        codec: percentOrRatio
      - id: phase2PowerFactor
        address: 56
        type: float32
        description: 'PFphB'
        unit: percent
        metric: { id: energy.power_factor#l2, unit: ratio }
        codec: percentOrRatio
      - id: phase3PowerFactor
        address: 58
        type: float32
        description: 'PFphC'
        unit: percent
        metric: { id: energy.power_factor#l3, unit: ratio }
        codec: percentOrRatio
      - id: exportActiveEnergy
        address: 60
        type: float32
        description: 'TotWhExp'
        unit: wattHour
        metric: energy.active_energy_export#sum
      - id: phase1ExportActiveEnergy
        address: 62
        type: float32
        description: 'TotWhExpPhA'
        unit: wattHour
        metric: energy.active_energy_export#l1
      - id: phase2ExportActiveEnergy
        address: 64
        type: float32
        description: 'TotWhExpPhB'
        unit: wattHour
        metric: energy.active_energy_export#l2
      - id: phase3ExportActiveEnergy
        address: 66
        type: float32
        description: 'TotWhExpPhC'
        unit: wattHour
        metric: energy.active_energy_export#l3
      - id: importActiveEnergy
        address: 68
        type: float32
        description: 'TotWhImp'
        unit: wattHour
        metric: energy.active_energy_import#sum
      - id: phase1ImportActiveEnergy
        address: 70
        type: float32
        description: 'TotWhImpPhA'
        unit: wattHour
        metric: energy.active_energy_import#l1
      - id: phase2ImportActiveEnergy
        address: 72
        type: float32
        description: 'TotWhImpPhB'
        unit: wattHour
        metric: energy.active_energy_import#l2
      - id: phase3ImportActiveEnergy
        address: 74
        type: float32
        description: 'TotWhImpPhC'
        unit: wattHour
        metric: energy.active_energy_import#l3
      - id: exportApparentEnergy
        address: 76
        optional: true
        type: float32
        description: 'TotVAhExp'
        unit: voltAmpereHour
      - id: phase1ExportApparentEnergy
        address: 78
        optional: true
        type: float32
        description: 'TotVAhExpPhA'
        unit: voltAmpereHour
      - id: phase2ExportApparentEnergy
        address: 80
        optional: true
        type: float32
        description: 'TotVAhExpPhB'
        unit: voltAmpereHour
      - id: phase3ExportApparentEnergy
        address: 82
        optional: true
        type: float32
        description: 'TotVAhExpPhC'
        unit: voltAmpereHour
      - id: importApparentEnergy
        address: 84
        optional: true
        type: float32
        description: 'TotVAhImp'
        unit: voltAmpereHour
      - id: phase1ImportApparentEnergy
        address: 86
        optional: true
        type: float32
        description: 'TotVAhImpPhA'
        unit: voltAmpereHour
      - id: phase2ImportApparentEnergy
        address: 88
        optional: true
        type: float32
        description: 'TotVAhImpPhB'
        unit: voltAmpereHour
      - id: phase3ImportApparentEnergy
        address: 90
        optional: true
        type: float32
        description: 'TotVAhImpPhC'
        unit: voltAmpereHour
      - id: quadrant1ReactiveEnergy
        address: 92
        optional: true
        type: float32
        description: 'TotVArhImpQ1'
        unit: varHour
      - id: phase1Quadrant1ReactiveEnergy
        address: 94
        optional: true
        type: float32
        description: 'TotVArhImpQ1phA'
        unit: varHour
      - id: phase2Quadrant1ReactiveEnergy
        address: 96
        optional: true
        type: float32
        description: 'TotVArhImpQ1phB'
        unit: varHour
      - id: phase3Quadrant1ReactiveEnergy
        address: 98
        optional: true
        type: float32
        description: 'TotVArhImpQ1phC'
        unit: varHour
      - id: quadrant2ReactiveEnergy
        address: 100
        optional: true
        type: float32
        description: 'TotVArhImpQ2'
        unit: varHour
      - id: phase1Quadrant2ReactiveEnergy
        address: 102
        optional: true
        type: float32
        description: 'TotVArhImpQ2phA'
        unit: varHour
      - id: phase2Quadrant2ReactiveEnergy
        address: 104
        optional: true
        type: float32
        description: 'TotVArhImpQ2phB'
        unit: varHour
      - id: phase3Quadrant2ReactiveEnergy
        address: 106
        optional: true
        type: float32
        description: 'TotVArhImpQ2phC'
        unit: varHour
      - id: quadrant3ReactiveEnergy
        address: 108
        optional: true
        type: float32
        description: 'TotVArhExpQ3'
        unit: varHour
      - id: phase1Quadrant3ReactiveEnergy
        address: 110
        optional: true
        type: float32
        description: 'TotVArhExpQ3phA'
        unit: varHour
      - id: phase2Quadrant3ReactiveEnergy
        address: 112
        optional: true
        type: float32
        description: 'TotVArhExpQ3phB'
        unit: varHour
      - id: phase3Quadrant3ReactiveEnergy
        address: 114
        optional: true
        type: float32
        description: 'TotVArhExpQ3phC'
        unit: varHour
      - id: quadrant4ReactiveEnergy
        address: 116
        optional: true
        type: float32
        description: 'TotVArhExpQ4'
        unit: varHour
      - id: phase1Quadrant4ReactiveEnergy
        address: 118
        optional: true
        type: float32
        description: 'TotVArhExpQ4phA'
        unit: varHour
      - id: phase2Quadrant4ReactiveEnergy
        address: 120
        optional: true
        type: float32
        description: 'TotVArhExpQ4phB'
        unit: varHour
      - id: phase3Quadrant4ReactiveEnergy
        address: 122
        optional: true
        type: float32
        description: 'TotVArhExpQ4phC'
        unit: varHour
      - id: events
        address: 124
        optional: true
        type: uint32
        description: 'Evt'
        bitfieldRef: Event
