# yaml-language-server: $schema=../device.schema.json
# From the published SunSpec models 1 and 123. A description is the point's name there. Not tried on hardware.
device:
  id: SunSpecControls
  manufacturer: SunSpec
  model: Immediate controls (model 123)
  description: An inverter's limits. Set a control's timeout first, so that the inverter drops the control when its writer is gone.
  assetTypes: [Inverter]

protocol:
  addressing: zeroBased
  writeFunction: multiple
  sentinels: { int16: 0x8000, uint16: allOnes, uint32: allOnes, uint64: allOnes, bool: allOnes, string: 0 }

# Addresses are offsets in the model, which the driver finds by walking the chain.
groups:
  common: { sunspecModel: 1, sunspecBefore: controls, read: once }
  controls: { sunspecModel: 123 }

enums:
  ReactiveMode: { 0: none, 1: ofMaximumPower, 2: ofMaximum, 3: ofAvailable }

registers:
  holding:
    common:
      - { id: manufacturer, address: 2, type: string, length: 16, description: Mn }
      - { id: model, address: 18, type: string, length: 16, description: Md }
      - { id: version, address: 42, type: string, length: 8, description: Vr }
      - { id: serialNumber, address: 50, type: string, length: 16, description: SN }
    controls:
      - id: connectionWindow
        address: 2
        type: uint16
        description: 'Conn_WinTms'
        access: readWrite
        unit: second
      - id: connectionTimeout
        address: 3
        type: uint16
        description: 'Conn_RvrtTms'
        access: readWrite
        unit: second
      - id: connected
        address: 4
        type: bool
        description: 'Conn'
        access: readWrite
      - id: powerLimit
        address: 5
        type: uint16
        description: 'Of the maximum power. It counts while powerLimitEnabled is true (WMaxLimPct)'
        scaleRegister: powerLimitScale
        access: readWrite
        unit: percent
        min: 0
        max: 100
      - id: powerLimitWindow
        address: 6
        type: uint16
        description: 'WMaxLimPct_WinTms'
        access: readWrite
        unit: second
      - id: powerLimitTimeout
        address: 7
        type: uint16
        description: 'WMaxLimPct_RvrtTms'
        access: readWrite
        unit: second
      - id: powerLimitRampTime
        address: 8
        type: uint16
        description: 'WMaxLimPct_RmpTms'
        access: readWrite
        unit: second
      - id: powerLimitEnabled
        address: 9
        type: bool
        description: 'WMaxLim_Ena'
        access: readWrite
      - id: powerFactorSetpoint
        address: 10
        type: int16
        description: 'It counts while powerFactorEnabled is true (OutPFSet)'
        scaleRegister: powerFactorScale
        access: readWrite
        unit: ratio
        min: -1
        max: 1
      - id: powerFactorWindow
        address: 11
        type: uint16
        description: 'OutPFSet_WinTms'
        access: readWrite
        unit: second
      - id: powerFactorTimeout
        address: 12
        type: uint16
        description: 'OutPFSet_RvrtTms'
        access: readWrite
        unit: second
      - id: powerFactorRampTime
        address: 13
        type: uint16
        description: 'OutPFSet_RmpTms'
        access: readWrite
        unit: second
      - id: powerFactorEnabled
        address: 14
        type: bool
        description: 'OutPFSet_Ena'
        access: readWrite
      - id: reactivePowerOfMaximumPower
        address: 15
        type: int16
        description: 'VArWMaxPct'
        scaleRegister: reactivePowerScale
        access: readWrite
        unit: percent
        roundsToZero: true
        min: -100
        max: 100
      - id: reactivePowerOfMaximum
        address: 16
        type: int16
        description: 'VArMaxPct'
        scaleRegister: reactivePowerScale
        access: readWrite
        unit: percent
        roundsToZero: true
        min: -100
        max: 100
      - id: reactivePowerOfAvailable
        address: 17
        type: int16
        description: 'VArAvalPct'
        scaleRegister: reactivePowerScale
        access: readWrite
        unit: percent
        roundsToZero: true
        min: -100
        max: 100
      - id: reactivePowerWindow
        address: 18
        type: uint16
        description: 'VArPct_WinTms'
        access: readWrite
        unit: second
      - id: reactivePowerTimeout
        address: 19
        type: uint16
        description: 'VArPct_RvrtTms'
        access: readWrite
        unit: second
      - id: reactivePowerRampTime
        address: 20
        type: uint16
        description: 'VArPct_RmpTms'
        access: readWrite
        unit: second
      - id: reactivePowerMode
        address: 21
        type: uint16
        description: 'VArPct_Mod'
        access: readWrite
        enumRef: ReactiveMode
      - id: reactivePowerEnabled
        address: 22
        type: bool
        description: 'VArPct_Ena'
        access: readWrite
      - id: powerLimitScale
        address: 23
        type: int16
        description: 'WMaxLimPct_SF'
      - id: powerFactorScale
        address: 24
        type: int16
        description: 'OutPFSet_SF'
      - id: reactivePowerScale
        address: 25
        type: int16
        description: 'VArPct_SF'
