import { loadConfig } from '@keelson/config'
import { describe, expect, it } from 'vitest'
import { z } from 'zod'
import { directoryWith } from './files.js'

async function read(files, options = {}) {
  const warnings = []
  const logger = { warn: (_fields, message) => warnings.push(message) }
  const config = await loadConfig({
    directory: directoryWith(files),
    env: {},
    argv: [],
    dotenv: true,
    logger,
    ...options,
  })
  return { db: config.section('db', z.object({ a: z.string().optional(), b: z.string().optional() })), warnings }
}

describe('a .env file', () => {
  it.each([
    ['DB__A=1\n  \nDB__B=2', '1'],
    ['DB__A=1\r  # note\rDB__B=2\r', '1'],
    ['export DB__A = 1 2 # note\r\n\tDB__B=2', '1 2'],
    ['DB__A: 1\nDB:B=2', '1'],
    ['DB__A=\nDB__B=2', ''],
    ['DB__A= # note\nDB__B=2', ''],
    ['DB__A="x\r\n#y=\\nz" # "note"\r\nDB__B=2', 'x\n#y=\nz'],
    ['DB__A="x\\"y"\nDB__B=2', 'x"y'],
    ['DB__A="C:\\data\\"\nDB__B="2"', 'C:\\data\\'],
    ["DB__A='${X}\\n#'\nDB__B=`2`", '${X}\\n#'],
  ])('reads %j', async (text, a) => {
    expect(await read({ '.env': text })).toEqual({ db: { a, b: '2' }, warnings: [] })
  })

  it.each([
    ['hunter2', undefined, 'is not NAME=value'],
    ['set DB__A=hunter2', undefined, 'is not NAME=value'],
    ['DB__A=x#hunter2', 'x', 'DB__A ends at "#"'],
    ['DB__A="x","hunter2"', '"x","hunter2"', 'DB__A has a quote'],
    ['DB__A="hunter2', '"hunter2', 'DB__A has a quote'],
    ['DB__A=${hunter2}', '${hunter2}', 'DB__A is not expanded'],
  ])('warns of %j by its line, without the value, and reads on', async (line, a, warning) => {
    const { db, warnings } = await read({ '.env': `KEY="1\n2"\n${line}\nDB__B="2"` })
    expect(db).toEqual({ a, b: '2' })
    expect(warnings).toEqual([expect.stringContaining(`.env:3 ${warning}`)])
    expect(warnings[0]).not.toContain('hunter2')
  })

  it('has its unread siblings named', async () => {
    const files = { '.env': 'DB__A=1', '.env.local': 'DB__A=2', '.env.production': 'DB__B=3', '.env.example': 'X=1' }
    expect((await read(files)).warnings).toEqual([
      expect.stringContaining('.env.local is not read'),
      expect.stringContaining('.env.production is not read'),
    ])
    expect((await read(files, { dotenv: '.env' })).warnings).toEqual([])
  })
})

it('warns when the option "variables" is written the wrong way round', async () => {
  const { warnings } = await read(
    {},
    { variables: { DATABASE_URL: 'db:a', PORT: 'port', 'db:b': 'B' }, env: { PORT: '1' } },
  )
  expect(warnings).toEqual([
    expect.stringContaining("{ 'db:a': 'DATABASE_URL' }"),
    expect.stringContaining("{ 'port': 'PORT' }"),
  ])
})
