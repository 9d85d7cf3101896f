# yaml-language-server: $schema=../device.schema.json
# From the published SunSpec models 1 and 160. A description is the point's name there. Not tried on hardware.
device:
  id: SunSpecStrings
  manufacturer: SunSpec
  model: DC inputs (model 160)
  description: Up to 12 DC inputs of an inverter. Those that it lacks are absent. Raise each count for more.
  assetTypes: [Solar]

protocol:
  addressing: zeroBased
  writeFunction: multiple
  sentinels: { int16: 0x8000, uint16: allOnes, uint32: allOnes, uint64: allOnes, bool: allOnes, string: 0 }

# Addresses are offsets in the model, which the driver finds by walking the chain.
groups:
  common: { sunspecModel: 1, sunspecBefore: strings, read: once }
  strings: { sunspecModel: 160 }

enums:
  OperatingState:
    {
      1: switchedOff,
      2: sleeping,
      3: starting,
      4: tracking,
      5: throttled,
      6: shuttingDown,
      7: fault,
      8: standby,
      9: testing,
    }

bitfields:
  Event:
    {
      0: groundFault,
      1: inputOvervoltage,
      3: dcDisconnect,
      5: cabinetOpen,
      6: manualShutdown,
      7: overtemperature,
      12: fuse,
      13: undertemperature,
      14: memoryLoss,
      15: arc,
      20: testFailed,
      21: inputUndervoltage,
      22: inputOvercurrent,
    }

registers:
  holding:
    common:
      - { id: manufacturer, address: 2, type: string, length: 16, description: Mn }
      - { id: model, address: 18, type: string, length: 16, description: Md }
      - { id: version, address: 42, type: string, length: 8, description: Vr }
      - { id: serialNumber, address: 50, type: string, length: 16, description: SN }
    strings:
      - id: currentScale
        address: 2
        type: int16
        description: 'DCA_SF'
      - id: voltageScale
        address: 3
        type: int16
        description: 'DCV_SF'
      - id: powerScale
        address: 4
        type: int16
        description: 'DCW_SF'
      - id: energyScale
        address: 5
        type: int16
        description: 'DCWH_SF'
      - id: events
        address: 6
        type: uint32
        description: 'Evt'
        bitfieldRef: Event
      - id: stringCount
        address: 8
        type: uint16
        description: 'N'
      - id: timestampPeriod
        address: 9
        type: uint16
        description: 'TmsPer'
      - id: stringId
        address: 10
        type: uint16
        count: 12
        stride: 20
        description: 'ID'
      - id: stringName
        address: 11
        type: string
        length: 8
        count: 12
        stride: 20
        description: 'IDStr'
      - id: stringCurrent
        address: 19
        type: uint16
        count: 12
        stride: 20
        description: 'DCA'
        scaleRegister: currentScale
        unit: ampere
      - id: stringVoltage
        address: 20
        type: uint16
        count: 12
        stride: 20
        description: 'DCV'
        scaleRegister: voltageScale
        unit: volt
      - id: stringPower
        address: 21
        type: uint16
        count: 12
        stride: 20
        description: 'DCW'
        scaleRegister: powerScale
        unit: watt
      - id: stringEnergy
        address: 22
        type: uint32
        count: 12
        stride: 20
        description: 'DCWH'
        scaleRegister: energyScale
        sentinel: 0
        unit: wattHour
      - id: stringTimestamp
        address: 24
        type: uint32
        count: 12
        stride: 20
        description: 'Tms'
        unit: second
      - id: stringTemperature
        address: 26
        type: int16
        count: 12
        stride: 20
        description: 'Tmp'
        unit: degreeCelsius
      - id: stringState
        address: 27
        type: uint16
        count: 12
        stride: 20
        description: 'DCSt'
        enumRef: OperatingState
      - id: stringEvents
        address: 28
        type: uint32
        count: 12
        stride: 20
        description: 'DCEvt'
        bitfieldRef: Event
