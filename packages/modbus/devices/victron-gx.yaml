# yaml-language-server: $schema=../device.schema.json
# From Victron's published register list. Not tried on hardware.
device:
  id: VictronGx
  manufacturer: Victron Energy
  model: GX
  description: Battery system behind a GX device. A value that the system does not have reads 0. A 16-bit power wraps round and changes sign beyond 32.7 kW, so a larger site needs the registers whose ids end in Wide.
  assetTypes: [Battery, Inverter]

protocol:
  type: modbus
  addressing: zeroBased
  registerPacking: wordHighFirst
  byteOrder: bigEndian
  unitId: 100

subUnits:
  inverter: { description: The VE.Bus inverter. Its unit id differs from site to site. }
  battery: { description: The battery monitor or BMS. Its unit id differs from site to site. }

groups:
  identity: { read: once }
  # Older firmware lacks these registers, and would refuse a full read.
  control: { read: onDemand }
  wide: { read: onDemand }
  inverterWide: { subUnit: inverter, read: onDemand }
  batteryWide: { subUnit: battery, read: onDemand }
  inverter: { subUnit: inverter }
  battery: { subUnit: battery }

enums:
  BatteryState: { 0: idle, 1: charging, 2: discharging }
  BatteryLifeState:
    0: disabled
    1: restarting
    2: selfConsumption
    3: selfConsumption
    4: selfConsumption
    5: dischargeDisabled
    6: forcedCharge
    7: sustain
    9: keepCharged
    10: disabled
    11: disabledLowSoc
  EssMode: { 1: withPhaseCompensation, 2: withoutPhaseCompensation, 3: externalControl }
  InverterState:
    0: switchedOff
    1: lowPower
    2: fault
    3: bulk
    4: absorption
    5: float
    6: storage
    7: equalize
    8: passthru
    9: inverting
    10: powerAssist
    11: powerSupply
    252: externalControl
  InverterMode: { 1: chargerOnly, 2: inverterOnly, 3: switchedOn, 4: switchedOff }

registers:
  holding:
    identity:
      - id: serialNumber
        address: 800
        type: string
        description: Serial number
        length: 6
    system:
      - id: phase1GridPower
        address: 820
        type: int16
        description: 'Grid power, L1, up to 32.7 kW. See phase1GridPowerWide'
        unit: watt
        metric: energy.active_power#l1
      - id: phase2GridPower
        address: 821
        type: int16
        description: 'Grid power, L2, up to 32.7 kW. See phase2GridPowerWide'
        unit: watt
        metric: energy.active_power#l2
      - id: phase3GridPower
        address: 822
        type: int16
        description: 'Grid power, L3, up to 32.7 kW. See phase3GridPowerWide'
        unit: watt
        metric: energy.active_power#l3
      - id: batteryVoltage
        address: 840
        type: uint16
        description: Battery voltage
        unit: volt
        scale: 0.1
        metric: battery.pack_voltage
      - id: batteryCurrent
        address: 841
        type: int16
        description: 'Battery current, positive when charging. The metric has the opposite sign'
        unit: ampere
        scale: 0.1
        metric: { id: battery.pack_current, factor: -1 }
      - id: batteryPower
        address: 842
        type: int16
        description: 'Battery power up to 32.7 kW, positive when charging. See batteryPowerWide. The metric has the opposite sign'
        unit: watt
        metric: { id: battery.pack_power, factor: -1 }
      - id: stateOfCharge
        address: 843
        type: uint16
        description: State of charge
        unit: percent
        metric: battery.soc
      - id: batteryState
        address: 844
        type: uint16
        description: What the battery is doing
        enumRef: BatteryState
      - id: consumedCharge
        address: 845
        type: uint16
        description: 'Charge consumed, as a negative number'
        unit: ampereHour
        scale: -0.1
        metric: battery.consumed_charge
      - id: timeToGo
        address: 846
        type: uint16
        description: Time until the battery is empty. It is absent while the battery charges
        sentinel: 0
        unit: second
        scale: 100
        metric: battery.time_to_go
      - id: dcPvPower
        address: 850
        type: uint16
        description: DC-coupled solar power, up to 65.5 kW
        unit: watt
        metric: pcs.pv_power
    settings:
      - id: storedGridSetpoint
        address: 2700
        type: int16
        description: 'Grid power to aim for, positive for import. A control loop should use gridSetpoint'
        unit: watt
        roundsToZero: true
        access: readWrite
        flash: true
      - id: dischargePowerLimit
        address: 2704
        type: int16
        description: 'Discharge power limit. It reads 0 both for 0 W and for no limit, so prefer dischargePowerLimitWide'
        # The vendor's "no limit" is -1 W, which the scale cannot hold. -10 is sent as -1.
        ranges: [-10, { min: 0 }]
        unit: watt
        scale: 10
        access: readWrite
        flash: true
      - id: chargeCurrentLimit
        address: 2705
        type: int16
        description: 'Charge current limit, or -1 for none'
        ranges: [-1, { min: 0 }]
        unit: ampere
        access: readWrite
        flash: true
      - id: feedInLimit
        address: 2706
        type: int16
        description: 'Feed-in limit. It reads 0 both for 0 W and for no limit, so prefer feedInLimitWide'
        # The vendor's "no limit" is -1 W, which the scale cannot hold. -100 is sent as -1.
        ranges: [-100, { min: 0 }]
        unit: watt
        scale: 100
        access: readWrite
        flash: true
      - id: batteryLifeState
        address: 2900
        type: uint16
        description: 'BatteryLife state. Write only 0 to disable it, or restarting to enable it'
        allowed: [0, 1]
        enumRef: BatteryLifeState
        access: readWrite
        flash: true
      - id: minimumStateOfCharge
        address: 2901
        type: uint16
        description: Minimum state of charge
        unit: percent
        scale: 0.1
        access: readWrite
        min: 0
        max: 100
        flash: true
      - id: essMode
        address: 2902
        type: uint16
        description: ESS mode
        enumRef: EssMode
        access: readWrite
        flash: true
    control:
      - id: gridSetpoint
        address: 2716
        type: int32
        description: 'Grid power to aim for, positive for import. It is not stored, needs Venus 3.50, and cannot go with Dynamic ESS'
        unit: watt
        access: readWrite
        roundsToZero: true
    wide:
      - id: phase1GridPowerWide
        address: 908
        type: int32
        description: 'Grid power, L1'
        unit: watt
        metric: energy.active_power#l1
      - id: phase2GridPowerWide
        address: 910
        type: int32
        description: 'Grid power, L2'
        unit: watt
        metric: energy.active_power#l2
      - id: phase3GridPowerWide
        address: 912
        type: int32
        description: 'Grid power, L3'
        unit: watt
        metric: energy.active_power#l3
      - id: dischargePowerLimitWide
        address: 2720
        type: int32
        description: 'Discharge power limit, or -1 for none'
        unit: watt
        access: readWrite
        ranges: [-1, { min: 0 }]
        flash: true
      - id: feedInLimitWide
        address: 2722
        type: int32
        description: 'Feed-in limit, or -1 for none'
        unit: watt
        access: readWrite
        ranges: [-1, { min: 0 }]
        flash: true
    inverterWide:
      - id: phase1PowerSetpointWide
        address: 96
        type: int32
        description: 'phase1PowerSetpoint for more than 32.7 kW. Write only one of the two'
        unit: watt
        access: readWrite
        roundsToZero: true
        keepAliveMs: 20000
      - id: phase2PowerSetpointWide
        address: 98
        type: int32
        description: 'phase2PowerSetpoint for more than 32.7 kW. Write only one of the two'
        unit: watt
        access: readWrite
        roundsToZero: true
        keepAliveMs: 20000
      - id: phase3PowerSetpointWide
        address: 100
        type: int32
        description: 'phase3PowerSetpoint for more than 32.7 kW. Write only one of the two'
        unit: watt
        access: readWrite
        roundsToZero: true
        keepAliveMs: 20000
    batteryWide:
      - id: batteryPowerWide
        address: 256
        type: int32
        description: 'Battery power, positive when charging. The metric has the opposite sign'
        unit: watt
        metric: { id: battery.pack_power, factor: -1 }
    inverter:
      - id: inverterDcVoltage
        address: 26
        type: uint16
        description: DC voltage
        unit: volt
        scale: 0.01
        metric: pcs.dc_voltage
      - id: inverterDcCurrent
        address: 27
        type: int16
        description: DC current
        unit: ampere
        scale: 0.1
      - id: inverterStateOfCharge
        address: 30
        type: uint16
        description: State of charge
        unit: percent
        scale: 0.1
        access: readWrite
        min: 0
        max: 100
      - id: inverterState
        address: 31
        type: uint16
        description: Operating state
        enumRef: InverterState
      - id: inverterMode
        address: 33
        type: uint16
        description: Switch position
        enumRef: InverterMode
        access: readWrite
      - id: phase1PowerSetpoint
        address: 37
        type: int16
        description: 'AC input setpoint, L1, negative to discharge. It needs the ESS mode externalControl. The inverter goes to passthru 60 s after the last write'
        unit: watt
        access: readWrite
        roundsToZero: true
        keepAliveMs: 20000
      - id: phase2PowerSetpoint
        address: 40
        type: int16
        description: 'AC input setpoint, L2. The inverter goes to passthru 60 s after the last write'
        unit: watt
        access: readWrite
        roundsToZero: true
        keepAliveMs: 20000
      - id: phase3PowerSetpoint
        address: 41
        type: int16
        description: 'AC input setpoint, L3. The inverter goes to passthru 60 s after the last write'
        unit: watt
        access: readWrite
        roundsToZero: true
        keepAliveMs: 20000
      - id: chargingBlocked
        address: 38
        type: bool
        description: Whether charging is blocked
        access: readWrite
      - id: feedInBlocked
        address: 39
        type: bool
        description: Whether feed-in is blocked
        access: readWrite
    battery:
      - id: bmsVoltage
        address: 259
        type: uint16
        description: Voltage
        unit: volt
        scale: 0.01
      - id: bmsCurrent
        address: 261
        type: int16
        description: 'Current, positive when charging'
        unit: ampere
        scale: 0.1
      - id: batteryTemperature
        address: 262
        type: int16
        description: Temperature
        unit: degreeCelsius
        scale: 0.1
        metric: battery.pack_temperature
      - id: bmsStateOfCharge
        address: 266
        type: uint16
        description: State of charge
        unit: percent
        scale: 0.1
      - id: dischargedEnergy
        address: 301
        type: uint16
        description: Energy discharged. It wraps round at 6,553.5 kWh, and a CAN-bus BMS has none
        unit: kilowattHour
        scale: 0.1
        metric: battery.energy_discharged
      - id: chargedEnergy
        address: 302
        type: uint16
        description: Energy charged. It wraps round at 6,553.5 kWh, and a CAN-bus BMS has none
        unit: kilowattHour
        scale: 0.1
        metric: battery.energy_charged
      - id: stateOfHealth
        address: 304
        type: uint16
        description: State of health
        unit: percent
        scale: 0.1
        metric: battery.soh
      - id: bmsChargeCurrentLimit
        address: 307
        type: uint16
        description: Charge current limit of the BMS
        unit: ampere
        scale: 0.1
        metric: battery.charge_current_limit
      - id: bmsDischargeCurrentLimit
        address: 308
        type: uint16
        description: Discharge current limit of the BMS
        unit: ampere
        scale: 0.1
        metric: battery.discharge_current_limit
