import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { beforeAll, expect, inject, onTestFinished, test } from 'vitest'
import { startPymodbus } from '../servers/pymodbus.js'
import type { Project } from './project.js'
import { createService, outcome, serviceLibraries, serviceTarballs } from './service.js'

let project: Project

beforeAll(async () => {
  project = await createService('module')
  await project.install([...serviceTarballs(), inject('tarballs')['@keelson/modbus']!, ...serviceLibraries])
  await project.bin('tsc')
})

async function readMeter(transport: 'tcp' | 'serial') {
  const meter = await startPymodbus(transport)
  onTestFinished(meter.stop)
  const line = transport === 'tcp' ? ['--tcp', `127.0.0.1:${meter.port}`] : ['--serial', meter.path, '--baud', '115200']
  const device = 'node_modules/@keelson/modbus/devices/eastron-sdm630.yaml'
  return project.bin('keelson-modbus', 'read', device, 'phase1Voltage', ...line, '--timeout', '20000')
}

test('keelson-modbus reads a device on a serial line', async () => {
  expect(await readMeter('serial')).toContain('230.1')
})

// This removes packages, so it comes last.
test('a dependency of a real backend is not loaded until that backend is used', async () => {
  for (const name of ['node-vault', '@azure/identity', 'pino', 'serialport', '@serialport']) {
    await rm(join(project.folder, 'node_modules', name), { recursive: true })
  }
  await project.write(
    'quiet.js',
    `import { silentLogger } from '@keelson/core'
     import { takeOrders } from './dist/orders.js'
     console.log(JSON.stringify(await takeOrders(silentLogger)))`,
  )
  expect(JSON.parse(await project.node('quiet.js'))).toEqual(outcome.orders)
  expect(await readMeter('tcp')).toContain('230.1')
  await expect(readMeter('serial')).rejects.toThrow('serial ports need the optional package serialport')
})
