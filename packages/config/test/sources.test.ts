import { loadConfig } from '@keelson/config'
import { describe, expect, it } from 'vitest'
import { z } from 'zod'
import { directoryWith } from './files.js'

const load = (options, files = {}) => loadConfig({ directory: directoryWith(files), env: {}, argv: [], ...options })

describe('further sources', () => {
  it('rank above the files and below the variables, with nested and flat keys', async () => {
    const first = async () => ({ S3: { b: 2, c: 2, d: 2, skipped: undefined } })
    const second = async () => ({ 'S3:C': 3, S3__D: 3, S3__LIST: ['x'] })
    const config = await load(
      { sources: [first, second], env: { S3__D: '4' } },
      { 'appsettings.secrets.json': '{ "s3": { "a": 1, "b": 1 } }' },
    )
    const schema = z.strictObject({ a: z.int(), b: z.int(), c: z.int(), d: z.int(), list: z.array(z.string()) })
    expect(config.section('s3', schema)).toEqual({ a: 1, b: 2, c: 3, d: 4, list: ['x'] })
  })

  it('are named in a fault, and when they fail, hang or give no object', async () => {
    const config = await load({
      sources: [
        async function vault() {
          return { port: 'x' }
        },
      ],
    })
    expect(() => config.section('port', z.int())).toThrow('source vault')
    const sealed = () => Promise.reject(new Error('sealed'))
    await expect(load({ sources: [sealed] })).rejects.toMatchObject({
      code: 'CONFIG_SOURCE_FAILED',
      message: 'The settings source "sealed" failed: sealed',
    })
    await expect(load({ sources: [async () => 'text'] })).rejects.toThrow(
      '"sources[0]" failed: it must resolve to an object',
    )
    const controller = new AbortController()
    let seen
    const hangs = ({ signal }) => ((seen = signal), controller.abort(new Error('enough')), new Promise(() => {}))
    await expect(load({ sources: [hangs], signal: controller.signal })).rejects.toThrow(/^enough$/)
    expect(seen.aborted).toBe(true)
  })
})
