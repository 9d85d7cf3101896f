import { deepStrictEqual } from 'node:assert'
import { parseSync, v, validateSync } from '@keelson/validation'
import { interleave, ratePerSecond, report } from '../harness/index.js'
import { peers, zodModel } from './peers.js'
import { Address, CreateUserModel, CreateUserRequest, invalid, valid } from './request.js'

const contenders = {
  keelson: (data: typeof valid): number => validateSync(CreateUserRequest, data).errors.length,
  ...peers,
}
type Name = keyof typeof contenders

for (const [title, data, expected] of [
  ['A valid request', valid, 0],
  ['A request with six errors', invalid, 6],
] as const) {
  const measure = (name: Name) => (): Promise<number> => {
    const [count, run] = [name === 'class-validator' ? 10_000 : 100_000, contenders[name]]
    return ratePerSecond(count, () => {
      for (let call = 0; call < count; call++)
        if (run(data) !== expected) throw new Error(`${name} found ${run(data)} errors`)
    })
  }
  const figures = await interleave(
    Object.fromEntries(Object.keys(contenders).map((name) => [name, measure(name as Name)])),
  )
  report({
    title,
    unit: 'validations/s',
    figures,
    targets: [
      { peer: 'class-validator', atLeast: 12 },
      { peer: 'zod', atLeast: 2 },
      { peer: 'ajv', atLeast: 1 },
    ],
  })
}

const body = { ...valid, isAdmin: true }
const parsers = { keelson: () => parseSync(CreateUserModel, body), zod: () => zodModel.parse(body) }
deepStrictEqual(structuredClone(parsers.keelson()), parsers.zod())

const timeParser = (parser: () => { pageSize: number }) => (): Promise<number> =>
  ratePerSecond(100_000, () => {
    for (let call = 0; call < 100_000; call++) if (parser().pageSize !== 20) throw new Error('The default is missing')
  })

report({
  title: 'Parsing a model',
  unit: 'parses/s',
  figures: await interleave({ keelson: timeParser(parsers.keelson), zod: timeParser(parsers.zod) }),
  targets: [{ peer: 'zod', atLeast: 2 }],
})

class Directory {
  @v.array() @v.nested(() => Address) addresses?: Address[]
}

function timeList(length: number): () => number {
  const data = { addresses: Array.from({ length }, (_, index) => ({ city: `City ${index}` })) }
  return () => {
    const started = performance.now()
    for (let call = 0; call < 10; call++)
      if (!validateSync(Directory, data).isValid) throw new Error('The list is valid')
    return (performance.now() - started) / 10
  }
}

const figures = await interleave({ '100,000 items': timeList(100_000), '10,000 items': timeList(10_000) })
report({ title: 'A long list', unit: 'ms', figures, targets: [{ peer: '10,000 items', atMost: 12 }] })
