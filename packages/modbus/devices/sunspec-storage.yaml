# yaml-language-server: $schema=../device.schema.json
# From the published SunSpec models 1 and 124. A description is the point's name there. Not tried on hardware.
device:
  id: SunSpecStorage
  manufacturer: SunSpec
  model: Storage controls (model 124)
  description: A battery's charge and its limits. Set rateTimeout first, so that the inverter drops the rates when their writer is gone.
  assetTypes: [Battery]

protocol:
  addressing: zeroBased
  writeFunction: multiple
  sentinels: { int16: 0x8000, uint16: allOnes, uint32: allOnes, uint64: allOnes, bool: allOnes, string: 0 }

# Addresses are offsets in the model, which the driver finds by walking the chain.
groups:
  common: { sunspecModel: 1, sunspecBefore: storage, read: once }
  storage: { sunspecModel: 124 }

enums:
  ChargeState: { 1: switchedOff, 2: empty, 3: discharging, 4: charging, 5: full, 6: holding, 7: testing }
  ChargeSource: { 0: solar, 1: grid }

bitfields:
  Limit: { 0: charge, 1: discharge }

registers:
  holding:
    common:
      - { id: manufacturer, address: 2, type: string, length: 16, description: Mn }
      - { id: model, address: 18, type: string, length: 16, description: Md }
      - { id: version, address: 42, type: string, length: 8, description: Vr }
      - { id: serialNumber, address: 50, type: string, length: 16, description: SN }
    storage:
      - id: maximumChargePower
        address: 2
        type: uint16
        description: 'WChaMax'
        scaleRegister: maximumChargePowerScale
        access: readWrite
        unit: watt
      - id: chargeRamp
        address: 3
        type: uint16
        description: 'WChaGra'
        scaleRegister: rampScale
        access: readWrite
        unit: '%/s'
      - id: dischargeRamp
        address: 4
        type: uint16
        description: 'WDisChaGra'
        scaleRegister: rampScale
        access: readWrite
        unit: '%/s'
      - id: activeLimits
        address: 5
        type: uint16
        description: 'StorCtl_Mod'
        access: readWrite
        bitfieldRef: Limit
      - id: maximumChargeApparentPower
        address: 6
        type: uint16
        description: 'VAChaMax'
        scaleRegister: maximumChargeApparentPowerScale
        access: readWrite
        unit: voltAmpere
      - id: minimumReserve
        address: 7
        type: uint16
        description: 'MinRsvPct'
        scaleRegister: reserveScale
        access: readWrite
        unit: percent
        metric: battery.minimum_soc
        min: 0
        max: 100
      - id: stateOfCharge
        address: 8
        type: uint16
        description: 'ChaState'
        scaleRegister: stateOfChargeScale
        unit: percent
        metric: battery.soc
      - id: availableCharge
        address: 9
        type: uint16
        description: 'StorAval'
        scaleRegister: availableChargeScale
        unit: ampereHour
      - id: batteryVoltage
        address: 10
        type: uint16
        description: 'InBatV'
        scaleRegister: voltageScale
        unit: volt
        metric: battery.pack_voltage
      - id: chargeState
        address: 11
        type: uint16
        description: 'ChaSt'
        enumRef: ChargeState
      - id: dischargeRate
        address: 12
        type: int16
        description: 'Of the maximum. It counts while activeLimits has discharge, and a negative rate forces charging (OutWRte)'
        scaleRegister: rateScale
        access: readWrite
        unit: percent
        roundsToZero: true
        min: -100
        max: 100
      - id: chargeRate
        address: 13
        type: int16
        description: 'Of the maximum. It counts while activeLimits has charge, and a negative rate forces discharging (InWRte)'
        scaleRegister: rateScale
        access: readWrite
        unit: percent
        roundsToZero: true
        min: -100
        max: 100
      - id: rateWindow
        address: 14
        type: uint16
        description: 'InOutWRte_WinTms'
        access: readWrite
        unit: second
      - id: rateTimeout
        address: 15
        type: uint16
        description: 'InOutWRte_RvrtTms'
        access: readWrite
        unit: second
      - id: rateRampTime
        address: 16
        type: uint16
        description: 'InOutWRte_RmpTms'
        access: readWrite
        unit: second
      - id: chargeSource
        address: 17
        type: uint16
        description: 'ChaGriSet'
        access: readWrite
        enumRef: ChargeSource
      - id: maximumChargePowerScale
        address: 18
        type: int16
        description: 'WChaMax_SF'
      - id: rampScale
        address: 19
        type: int16
        description: 'WChaDisChaGra_SF'
      - id: maximumChargeApparentPowerScale
        address: 20
        type: int16
        description: 'VAChaMax_SF'
      - id: reserveScale
        address: 21
        type: int16
        description: 'MinRsvPct_SF'
      - id: stateOfChargeScale
        address: 22
        type: int16
        description: 'ChaState_SF'
      - id: availableChargeScale
        address: 23
        type: int16
        description: 'StorAval_SF'
      - id: voltageScale
        address: 24
        type: int16
        description: 'InBatV_SF'
      - id: rateScale
        address: 25
        type: int16
        description: 'InOutWRte_SF'
