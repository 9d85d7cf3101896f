# yaml-language-server: $schema=../device.schema.json
# From Alfen's published register map for the NG9xx platform. Not tried on hardware.
device:
  id: AlfenEve
  manufacturer: Alfen
  model: Eve (NG9xx)
  description: Charging station. The unit id is the socket, 1 or 2. It takes two connections at most.
  assetTypes: [Charger]

protocol:
  type: modbus
  addressing: zeroBased
  registerPacking: wordHighFirst
  byteOrder: bigEndian
  unitId: 1
  writeFunction: multiple
  # An unavailable register reads 0xFFFF. In a float that is NaN, which is absent anyway.
  sentinels: { int16: allOnes, uint16: allOnes, uint32: allOnes, uint64: allOnes, string: allOnes }

subUnits:
  station: { unitId: 200, description: The station as a whole }

groups:
  identity: { subUnit: station, read: once }
  station: { subUnit: station }

enums:
  MeterType: { 0: rtu, 1: tcp, 2: udp, 3: p1, 4: other }
  Mode3State:
    A: disconnected
    B1: connected
    B2: connectedWithOffer
    C1: requesting
    C2: charging
    D1: requestingVentilated
    D2: chargingVentilated
    E: noPower
    F: fault

bitfields:
  MeterState: { 0: initialised, 1: updated, 2: warning, 3: error }

registers:
  holding:
    identity:
      - id: name
        address: 100
        type: string
        description: Name
        length: 17
      - id: manufacturer
        address: 117
        type: string
        description: Manufacturer
        length: 5
      - id: tableVersion
        address: 122
        type: int16
        description: Version of the register table
      - id: firmwareVersion
        address: 123
        type: string
        description: Firmware version
        length: 17
      - id: platform
        address: 140
        type: string
        description: Platform
        length: 17
      - id: serialNumber
        address: 157
        type: string
        description: Serial number
        length: 11
    station:
      - id: uptime
        address: 174
        type: uint64
        description: Uptime
        unit: millisecond
      - id: stationCurrentLimit
        address: 1100
        type: float32
        description: Current limit of the station
        unit: ampere
      - id: boardTemperature
        address: 1102
        type: float32
        description: Board temperature
        unit: degreeCelsius
      - id: backOfficeConnected
        address: 1104
        type: bool
        description: Whether the back office is connected
        sentinel: allOnes
      - id: socketCount
        address: 1105
        type: uint16
        description: Number of sockets
    meter:
      - id: meterState
        address: 300
        type: uint16
        description: State of the meter
        bitfieldRef: MeterState
      - id: readingAge
        address: 301
        type: uint64
        description: Age of the reading
        unit: millisecond
      - id: meterType
        address: 305
        type: uint16
        description: How the meter is connected
        enumRef: MeterType
      - id: phase1Voltage
        address: 306
        type: float32
        description: 'Voltage to neutral, L1'
        unit: volt
        metric: energy.voltage_ln#l1
      - id: phase2Voltage
        address: 308
        type: float32
        description: 'Voltage to neutral, L2'
        unit: volt
        metric: energy.voltage_ln#l2
      - id: phase3Voltage
        address: 310
        type: float32
        description: 'Voltage to neutral, L3'
        unit: volt
        metric: energy.voltage_ln#l3
      - id: line1ToLine2Voltage
        address: 312
        type: float32
        description: Voltage from L1 to L2
        unit: volt
        metric: energy.voltage_ll#l1_l2
      - id: line2ToLine3Voltage
        address: 314
        type: float32
        description: Voltage from L2 to L3
        unit: volt
        metric: energy.voltage_ll#l2_l3
      - id: line3ToLine1Voltage
        address: 316
        type: float32
        description: Voltage from L3 to L1
        unit: volt
        metric: energy.voltage_ll#l3_l1
      - id: neutralCurrent
        address: 318
        type: float32
        description: Neutral current
        unit: ampere
        metric: energy.current#n
      - id: phase1Current
        address: 320
        type: float32
        description: 'Current, L1'
        unit: ampere
        metric: energy.current#l1
      - id: phase2Current
        address: 322
        type: float32
        description: 'Current, L2'
        unit: ampere
        metric: energy.current#l2
      - id: phase3Current
        address: 324
        type: float32
        description: 'Current, L3'
        unit: ampere
        metric: energy.current#l3
      - id: totalCurrent
        address: 326
        type: float32
        description: 'Current, total'
        unit: ampere
        metric: energy.current#sum
      - id: phase1PowerFactor
        address: 328
        type: float32
        description: 'Power factor, L1'
        unit: ratio
        metric: energy.power_factor#l1
      - id: phase2PowerFactor
        address: 330
        type: float32
        description: 'Power factor, L2'
        unit: ratio
        metric: energy.power_factor#l2
      - id: phase3PowerFactor
        address: 332
        type: float32
        description: 'Power factor, L3'
        unit: ratio
        metric: energy.power_factor#l3
      - id: totalPowerFactor
        address: 334
        type: float32
        description: 'Power factor, total'
        unit: ratio
        metric: energy.power_factor#sum
      - id: frequency
        address: 336
        type: float32
        description: Frequency
        unit: hertz
        metric: energy.frequency
      - id: phase1ActivePower
        address: 338
        type: float32
        description: 'Active power, L1'
        unit: watt
        metric: energy.active_power#l1
      - id: phase2ActivePower
        address: 340
        type: float32
        description: 'Active power, L2'
        unit: watt
        metric: energy.active_power#l2
      - id: phase3ActivePower
        address: 342
        type: float32
        description: 'Active power, L3'
        unit: watt
        metric: energy.active_power#l3
      - id: totalActivePower
        address: 344
        type: float32
        description: 'Active power, total'
        unit: watt
        metric: energy.active_power#sum
      - id: phase1ApparentPower
        address: 346
        type: float32
        description: 'Apparent power, L1'
        unit: voltAmpere
        metric: energy.apparent_power#l1
      - id: phase2ApparentPower
        address: 348
        type: float32
        description: 'Apparent power, L2'
        unit: voltAmpere
        metric: energy.apparent_power#l2
      - id: phase3ApparentPower
        address: 350
        type: float32
        description: 'Apparent power, L3'
        unit: voltAmpere
        metric: energy.apparent_power#l3
      - id: totalApparentPower
        address: 352
        type: float32
        description: 'Apparent power, total'
        unit: voltAmpere
        metric: energy.apparent_power#sum
      - id: phase1ReactivePower
        address: 354
        type: float32
        description: 'Reactive power, L1'
        unit: var
        metric: energy.reactive_power#l1
      - id: phase2ReactivePower
        address: 356
        type: float32
        description: 'Reactive power, L2'
        unit: var
        metric: energy.reactive_power#l2
      - id: phase3ReactivePower
        address: 358
        type: float32
        description: 'Reactive power, L3'
        unit: var
        metric: energy.reactive_power#l3
      - id: totalReactivePower
        address: 360
        type: float32
        description: 'Reactive power, total'
        unit: var
        metric: energy.reactive_power#sum
      - id: phase1DeliveredEnergy
        address: 362
        type: float64
        description: 'Energy delivered to the vehicle, L1'
        unit: wattHour
        metric: energy.active_energy_import#l1
      - id: phase2DeliveredEnergy
        address: 366
        type: float64
        description: 'Energy delivered to the vehicle, L2'
        unit: wattHour
        metric: energy.active_energy_import#l2
      - id: phase3DeliveredEnergy
        address: 370
        type: float64
        description: 'Energy delivered to the vehicle, L3'
        unit: wattHour
        metric: energy.active_energy_import#l3
      - id: totalDeliveredEnergy
        address: 374
        type: float64
        description: 'Energy delivered to the vehicle, total'
        unit: wattHour
        metric: energy.active_energy_import#sum
      - id: phase1ConsumedEnergy
        address: 378
        type: float64
        description: 'Energy consumed, L1'
        unit: wattHour
      - id: phase2ConsumedEnergy
        address: 382
        type: float64
        description: 'Energy consumed, L2'
        unit: wattHour
      - id: phase3ConsumedEnergy
        address: 386
        type: float64
        description: 'Energy consumed, L3'
        unit: wattHour
      - id: totalConsumedEnergy
        address: 390
        type: float64
        description: 'Energy consumed, total'
        unit: wattHour
      - id: phase1ApparentEnergy
        address: 394
        type: float64
        description: 'Apparent energy, L1'
        unit: voltAmpereHour
        metric: energy.apparent_energy#l1
      - id: phase2ApparentEnergy
        address: 398
        type: float64
        description: 'Apparent energy, L2'
        unit: voltAmpereHour
        metric: energy.apparent_energy#l2
      - id: phase3ApparentEnergy
        address: 402
        type: float64
        description: 'Apparent energy, L3'
        unit: voltAmpereHour
        metric: energy.apparent_energy#l3
      - id: totalApparentEnergy
        address: 406
        type: float64
        description: 'Apparent energy, total'
        unit: voltAmpereHour
        metric: energy.apparent_energy#sum
      - id: phase1ReactiveEnergy
        address: 410
        type: float64
        description: 'Reactive energy, L1'
        unit: varHour
      - id: phase2ReactiveEnergy
        address: 414
        type: float64
        description: 'Reactive energy, L2'
        unit: varHour
      - id: phase3ReactiveEnergy
        address: 418
        type: float64
        description: 'Reactive energy, L3'
        unit: varHour
      - id: totalReactiveEnergy
        address: 422
        type: float64
        description: 'Reactive energy, total'
        unit: varHour
    socket:
      - id: available
        address: 1200
        type: bool
        description: Whether the socket is working
        sentinel: allOnes
      - id: mode3State
        address: 1201
        type: string
        description: IEC 61851 state
        length: 5
        enumRef: Mode3State
      - id: appliedCurrentLimit
        address: 1206
        type: float32
        description: Current limit in force
        unit: ampere
      - id: setpointTimeLeft
        address: 1208
        type: uint32
        description: Time until the setpoint expires
        unit: second
      - id: currentSetpoint
        address: 1210
        type: float32
        description: 'Charging current limit. 0 pauses, and a car takes nothing below 6 A. It expires after a time that the site sets, 60 s by default'
        unit: ampere
        access: readWrite
        ranges: [0, { min: 6, max: 32 }]
        keepAliveMs: 25000
      - id: fallbackCurrent
        address: 1212
        type: float32
        description: Current limit once the setpoint has expired
        unit: ampere
      - id: setpointInUse
        address: 1214
        type: bool
        description: Whether the setpoint is in use
        sentinel: allOnes
      - id: phaseCount
        address: 1215
        type: uint16
        description: Number of phases to charge on
        access: readWrite
        allowed: [1, 3]
