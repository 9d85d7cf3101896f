import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { DataPath, Tree } from '../values/tree.js'
import { Conformer, pathKey, type ConformOptions, type Problem } from './conform.js'
import { describeSchema } from './shapes.js'

export interface Bound {
  /** Set when the schema accepted the data. */
  value?: unknown
  problems: Problem[]
  strayKeys: Problem[]
}

/** Zod adds these fields to the standard's. */
interface Issue extends StandardSchemaV1.Issue {
  code?: string
  errors?: readonly (readonly Issue[])[]
}

function validate(schema: StandardSchemaV1, input: unknown): StandardSchemaV1.Result<unknown> {
  try {
    const result = schema['~standard'].validate(input)
    if (!(result instanceof Promise)) return result
    // Zod also answers with a promise when a transform throws.
    result.catch(() => {})
  } catch {
    // What was thrown is dropped: the errors of `new URL` and `JSON.parse` repeat their input, which may be a secret.
  }
  return { issues: [{ message: 'a transform or refinement of the schema threw, or the schema is asynchronous' }] }
}

/** Replaces a union's bare "Invalid input" with the issues of the member that came closest. */
function flatten(issues: readonly Issue[], parent: DataPath): (Problem & { code?: string })[] {
  return issues.flatMap(({ path: own = [], message, code, errors = [] }) => {
    const path = [...parent, ...own.map((segment) => (typeof segment === 'object' ? segment.key : segment))]
    const distance = (member: readonly Issue[]): number =>
      member.length + 10 * member.filter((issue) => issue.code === 'invalid_value').length
    const [closest] = errors
      .filter((member) => member.length > 0 && member.every((issue) => issue.path?.length))
      .sort((a, b) => distance(a) - distance(b))
    return closest ? flatten(closest, path) : [{ path, message, code }]
  })
}

function valueAt(data: unknown, path: DataPath): unknown {
  return path.reduce(
    (value, key): unknown => (typeof value === 'object' && value !== null ? Reflect.get(value, key) : undefined),
    data,
  )
}

/** Fits the data to a schema and validates it. `undefined` stands for no data at all. */
export function bindTree(
  tree: Tree | undefined,
  schema: StandardSchemaV1,
  options: ConformOptions,
  describe = describeSchema,
): Bound {
  const conformer = new Conformer(options)
  const input = tree === undefined ? tree : conformer.conform(tree, describe(schema).shapes(), [])
  const { problems, strayKeys, hints } = conformer
  const result = validate(schema, input)
  if (!result.issues) return { value: result.value, problems, strayKeys }
  for (const { path, message, code } of flatten(result.issues, [])) {
    const missing = code !== 'custom' && /^Invalid (input|option)/.test(message) && valueAt(input, path) === undefined
    const absent = path.length > 0 ? 'is required' : 'a value is required, but there is none'
    const ours = hints.get(pathKey(path)) ?? (missing ? absent : undefined)
    problems.push({ path, message: ours ?? message, isOurs: ours !== undefined })
  }
  return { problems, strayKeys }
}
