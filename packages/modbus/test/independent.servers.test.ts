import { once } from 'node:events'
import { connect } from 'node:net'
import { createDriver, createModbusClient, loadDevice } from '@keelson/modbus'
import { simulateDevice } from '@keelson/modbus/simulator'
import { SerialPort } from 'serialport'
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { requireCommand, run } from '../../../test/servers/commands.js'
import { startPymodbus, startSerialLine } from '../../../test/servers/pymodbus.js'
import { fixturePath, serve, setUp, shipped } from './support/bench.js'

const plc = await loadDevice(fixturePath('plc.yaml'))
const meter = await shipped('eastron-sdm630')

function open(options) {
  const client = createModbusClient({ timeoutMs: 5000, ...options })
  onTestFinished(() => client.close())
  return client
}

const mbpoll = (...args) => run(requireCommand('mbpoll'), ['-1', '-0', '-q', '-o', '5', ...args.join(' ').split(' ')])

describe.each(['tcp', 'rtuOverTcp', 'serial'] as const)('pymodbus over %s', (transport) => {
  let server
  beforeAll(async () => (server = await startPymodbus(transport)).stop)
  const drive = (device, options = {}) => {
    const endpoint =
      transport === 'serial' ? { path: server.path, baudRate: 115_200 } : { host: '127.0.0.1', port: server.port }
    return createDriver(open({ [transport]: endpoint }), device, options)
  }

  it('is an SDM630', async () => {
    const driver = drive(meter)
    const { phase1Voltage, ...others } = await driver.readAll()
    expect([phase1Voltage, others.frequency, others.phase3TotalReactiveEnergy]).toEqual([230.1, 70.5, 380.5])
    for (const [id, value] of Object.entries(others)) expect(value).toBe(meter.registers.get(id)!.address + 0.5)
    await driver.write('demandPeriod', 15)
    const settings = { demandPeriod: 15, baudRate: 'baud9600', serialNumber: 21034567 }
    expect(await driver.readMany(Object.keys(settings))).toEqual(settings)
    await expect(driver.read('wiring')).rejects.toMatchObject({ exceptionCode: 2, registers: ['wiring'] })
  })

  it('is an SDM120', async () => {
    expect(await drive(await shipped('eastron-sdm120')).readAll()).toMatchObject({
      current: 6.5,
      totalActiveEnergy: 342.5,
    })
  })

  it('is a Victron system', async () => {
    const driver = drive(await shipped('victron-gx'))
    expect(await driver.readAll()).toMatchObject({
      ...{ serialNumber: 'c0619ab1', phase1GridPower: -1200, batteryVoltage: 52.3, batteryCurrent: -18.7 },
      ...{
        batteryState: 'discharging',
        consumedCharge: -12.3,
        timeToGo: 7200,
        feedInLimit: 7000,
        minimumStateOfCharge: 15,
      },
    })
    await driver.write('gridSetpoint', -70_000)
    expect(await driver.read('gridSetpoint')).toBe(-70_000)
    if (transport === 'tcp')
      expect(await mbpoll('-a 100 -t 4:int -B -r 2716 -p', server.port, '127.0.0.1')).toContain('-70000')
  })

  it('is an Alfen socket', async () => {
    const driver = drive(await shipped('alfen-eve'), { unitId: 2 })
    await driver.write('currentSetpoint', 7.5)
    const ids = [...driver.device.registers.values()].filter(({ space }) => !space.subUnit).map(({ id }) => id)
    expect(await driver.readMany(ids)).toMatchObject({
      ...{ meterState: ['initialised', 'updated'], readingAge: 1500, neutralCurrent: undefined, phase1Current: 15.9 },
      ...{
        totalDeliveredEnergy: 302806,
        totalReactiveEnergy: 7.25,
        mode3State: 'charging',
        currentSetpoint: 7.5,
        phaseCount: 3,
      },
    })
  })

  it('is a SunSpec inverter', async () => {
    expect(await drive(await shipped('sunspec-inverter'), { unitId: 3 }).readAll()).toMatchObject({
      ...{ manufacturer: 'Acme', totalCurrent: 12.34, line1ToLine2Voltage: undefined, phase1Voltage: 230.1 },
      ...{
        activePower: 2840,
        frequency: 50.01,
        apparentPower: undefined,
        powerFactor: -98.5,
        producedEnergy: 12345678,
      },
      ...{ operatingState: 'tracking', events: ['groundFault', 'overtemperature'] },
    })
  })

  it('has all four tables', async () => {
    const driver = drive(plc, { unitId: 4 })
    expect(await driver.readAll()).toEqual({
      ...{ pump: true, fan: false, door: false, smoke: true, flow: 1.25, target: -12.5, mode: 'idle' },
      ...{ alarms: ['hot', 'wet'], swapped: 0x01020304, total: 2n ** 64n - 2n, label: 'line1' },
    })
    const changes = { pump: false, fan: true, target: 21.3, swapped: -5, total: 2n ** 63n, label: 'é' }
    await Promise.all(Object.entries(changes).map(([id, value]) => driver.write(id, value)))
    expect(await driver.readAll()).toMatchObject(changes)
  })
})

describe('mbpoll', () => {
  it('reads and writes the simulator, and meets its limits', async () => {
    const { simulator, writes } = await setUp(meter, { values: { phase1Voltage: 230.1, phase2Voltage: -1.5 } })
    const target = `-p ${simulator.port} 127.0.0.1`
    expect(await mbpoll('-t 3:float -B -r 0 -c 2', target)).toMatch(/\[0\]:\s+230\.1\n\[2\]:\s+-1\.5/)
    await mbpoll('-t 4:float -B -r 2', target, 30)
    await expect(mbpoll('-t 4:float -B -r 2', target, 31)).rejects.toThrow('Illegal data value')
    await expect(mbpoll('-t 3 -r 0 -c 82', target)).rejects.toThrow('Illegal data address')
    expect(writes).toEqual([30])
  })

  it('reads and writes its bits', async () => {
    const { simulator, state } = await setUp(plc, { values: { smoke: true } })
    const target = `-p ${simulator.port} 127.0.0.1`
    expect(await mbpoll('-t 1 -r 0 -c 2', target)).toMatch(/\[0\]:\s+0\n\[1\]:\s+1/)
    await mbpoll('-t 0 -r 0', target, '0 1')
    expect([state.get('pump'), state.get('fan')]).toEqual([false, true])
  })
})

describe('a serial line to the simulator', () => {
  async function plugIn() {
    const line = await startSerialLine()
    const state = simulateDevice(meter, { values: { phase1Voltage: 1, phase2Voltage: 2, phase3Voltage: 3 } })
    const { simulator } = await serve([state], { framing: 'rtu' })
    const port = new SerialPort({ path: line.ends[0], baudRate: 115_200 }).on('error', () => {})
    const socket = connect(simulator.port, '127.0.0.1').on('error', () => {})
    await once(port, 'open')
    port.pipe(socket).pipe(port)
    onTestFinished(() => (socket.destroy(), line.stop()))
    return { line, simulator, serial: { path: line.ends[1], baudRate: 115_200 } }
  }

  it('carries RTU frames that mbpoll accepts', async () => {
    expect(await mbpoll('-m rtu -P none -t 3:float -B -r 4', (await plugIn()).serial.path)).toMatch(/\[4\]:\s+3\n/)
  })

  it.each([{ delayMs: 500 }, { truncate: 3 }, { corrupt: true }])(
    'gives the next read its own value after %o',
    async (fault) => {
      const { simulator, serial } = await plugIn()
      const driver = createDriver(open({ serial, timeoutMs: 400, quietMs: 800, retries: 0 }), meter)
      simulator.inject(fault)
      simulator.inject({ delayMs: 150, split: true })
      await expect(driver.read('phase1Voltage')).rejects.toThrow(/no reply|broken/)
      expect(await Promise.all([driver.read('phase2Voltage'), driver.read('phase3Voltage')])).toEqual([2, 3])
    },
  )

  it('is locked while open, free after a close, and can be unplugged', async () => {
    const { line, serial } = await plugIn()
    const first = open({ serial })
    await first.start()
    await expect(open({ serial }).start()).rejects.toThrow('share one client')
    await first.close()
    const client = open({ serial, timeoutMs: 500 })
    const driver = createDriver(client, meter)
    expect(await driver.read('phase1Voltage')).toBe(1)
    await line.stop()
    await expect(driver.write('demandPeriod', 15)).rejects.toMatchObject({ name: 'ModbusError' })
    await expect.poll(async () => (await client.checkHealth()).status).toBe('down')
  })
})
