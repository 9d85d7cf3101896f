import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { parseDevice } from '@keelson/modbus'
import { expect, it, onTestFinished } from 'vitest'
import { saveAs } from '../../../test/support/saved-forms.js'
import { setUp } from './support/bench.js'

const bin = fileURLToPath(new URL('../bin/keelson-modbus.js', import.meta.url))
const text = `
device: { id: Battery }
protocol: { addressing: zeroBased }
registers:
  holding:
    main:
      - { id: power, address: 0, type: int16, access: readWrite, releaseValue: 0 }
`

it.each(['SIGINT', 'SIGHUP'])(
  'write --hold writes the release value at %s',
  async (signal) => {
    const { simulator, writes } = await setUp(parseDevice(text))
    const argv = ['write', saveAs('battery.yaml', text), 'power', '3000', '--hold']
    const child = spawn(process.execPath, [bin, ...argv, '--tcp', `127.0.0.1:${simulator.port}`, '--timeout', '20000'])
    onTestFinished(() => void child.kill('SIGKILL'))
    await once(child.stderr, 'data')
    child.kill(signal)
    await once(child, 'exit')
    expect(writes).toEqual([3000, 0])
  },
  30_000,
)
