import * as z from 'zod'

export const tables = ['input', 'holding', 'coils', 'discreteInputs'] as const
const integerTypes = ['int16', 'uint16', 'int32', 'uint32', 'int64', 'uint64'] as const
export const registerTypes = [...integerTypes, 'float32', 'float64', 'string', 'bool'] as const

const camelCase = z.string().regex(/^[a-z][a-zA-Z0-9]*$/, 'must be camelCase, such as phase1Voltage')
const pascalCase = z.string().regex(/^[A-Z][a-zA-Z0-9]*$/, 'must be PascalCase, such as EastronSdm630')
const nonZero = z.number().refine((value) => value !== 0, 'must not be 0')
export const unitId = z.int().min(0).max(255)
export const milliseconds = z
  .number()
  .min(0)
  .max(2 ** 31 - 1)
export const blockLimit = z.int().min(1).max(125)
const address = z
  .union([z.int().min(0), z.string()])
  .describe('In the notation of protocol.addressing. Quote a six-digit coil address, such as "010001"')
const registerPacking = z.enum(['wordHighFirst', 'wordLowFirst']).describe('The order of the registers of a number')
const byteOrder = z.enum(['bigEndian', 'littleEndian']).describe('The order of the two bytes of each register')
const writeFunction = z
  .enum(['single', 'multiple'])
  .describe('Whether one register or coil is written with function 6 or 5 (single), or with 16 or 15 (multiple)')
const oneSentinel = z.union([z.number(), z.string()])
const sentinel = z
  .union([oneSentinel, z.array(oneSentinel)])
  .describe('Raw values that mean "absent": a number, quoted hexadecimal bits, or allOnes')
const gap = z.union([z.int().min(0), z.literal('any')])
const metricId = z
  .string()
  .regex(/^[a-z][a-z0-9_]*\.[a-z][a-z0-9_]*(#[a-z0-9_]+)?$/, 'must look like domain.key or domain.key#scope')

export const setpointValue = z.union([z.number(), z.string(), z.boolean()])
const modelId = z.int().min(1).max(65_534)
const range = z.union([z.number(), z.object({ min: z.number().optional(), max: z.number().optional() })])

const register = z.object({
  id: camelCase,
  address,
  type: z.enum(registerTypes),
  description: z.string().optional(),
  access: z.enum(['read', 'readWrite', 'write']).optional().describe('Default: read'),
  unit: z.string().optional().describe('Such as volt or kilowattHour'),
  length: blockLimit.optional().describe('Of a string, in registers of two bytes'),
  count: z.int().min(1).max(2000).optional().describe('Makes an array: the registers id1, id2 and so on'),
  stride: z.int().min(1).optional().describe('From one element of an array to the next. Default: its size'),
  optional: z
    .boolean()
    .optional()
    .describe("It is absent, and no error, when the device's SunSpec model ends before it"),
  bit: z.int().min(0).max(15).optional().describe('A bool that is one bit of the register. 0 is the least significant'),
  byte: z.enum(['high', 'low']).optional().describe('The value is this byte of the register'),
  mask: z.int().min(1).max(0xffff_ffff).optional().describe('The value is these adjacent bits, such as 0x00F0'),
  furtherAddresses: z.array(address).min(1).optional().describe('Those of the other words, when they are not adjacent'),
  codec: camelCase.optional().describe('bcd, percentOrRatio, or a name under the option codecs of the driver'),
  registerPacking: registerPacking.optional(),
  byteOrder: byteOrder.optional(),
  bigint: z.boolean().optional().describe('Gives a 64-bit integer as a bigint'),
  scale: nonZero.optional().describe('value = raw × scale + offset'),
  offset: z.number().optional(),
  scaleRegister: z.string().optional().describe('The id of the register that holds a power of ten to multiply by'),
  sentinel: sentinel.optional(),
  enumRef: z.string().optional().describe('A name under enums'),
  bitfieldRef: z.string().optional().describe('A name under bitfields'),
  writeFunction: writeFunction.optional(),
  min: z.number().optional(),
  max: z.number().optional(),
  step: z.number().positive().optional().describe('A written value must be a multiple of this'),
  allowed: z.array(z.number()).min(1).optional().describe('The only values that may be written'),
  ranges: z.array(range).min(1).optional().describe('What may be written, such as [0, { min: 6, max: 32 }]'),
  roundsToZero: z.boolean().optional().describe('0 has no meaning of its own, so a small value may be rounded to it'),
  readBack: z.boolean().optional().describe('A write succeeds only if the device then gives the value back'),
  releaseValue: setpointValue.optional().describe('Written on release, on close, and when the lease ends'),
  leaseMs: milliseconds.min(1).optional().describe('A written value is released unless it is renewed within this time'),
  keepAliveMs: milliseconds.min(1).optional().describe('A written value is written again this often, until released'),
  flash: z.boolean().optional().describe('Each write wears the flash memory, so no keep-alive is allowed'),
  metric: z
    .union([metricId, z.object({ id: metricId, unit: z.string().optional(), factor: nonZero.optional() })])
    .optional()
    .describe('The metric that it feeds, by default in the unprefixed unit: kWh as Wh'),
})

const identity = z.object({
  id: pascalCase.describe('Names the generated class and files'),
  manufacturer: z.string().optional(),
  model: z.string().optional(),
  description: z.string().optional(),
  assetTypes: z.array(z.enum(['Grid', 'Building', 'Solar', 'Battery', 'Charger', 'Load', 'Inverter'])).optional(),
})

const protocol = z.object({
  type: z.literal('modbus').default('modbus'),
  addressing: z
    .enum(['oneBased', 'zeroBased', 'oneBasedUnprefixed'])
    .describe('oneBased is Modicon notation, where 30001 is input 0. zeroBased is the number that is sent'),
  registerPacking: registerPacking.default('wordHighFirst'),
  byteOrder: byteOrder.default('bigEndian'),
  unitId: unitId.default(1),
  maxRegisters: blockLimit.default(125).describe('The most registers in one read'),
  maxBits: z.int().min(1).max(2000).default(2000).describe('The most coils or discrete inputs in one read'),
  alignment: blockLimit.default(1).describe('A read of registers starts and ends on a multiple of this'),
  maxGap: z
    .union([gap, z.partialRecord(z.enum(tables), gap)])
    .default(0)
    .describe('The longest run of unlisted addresses that may be read, for all tables or for each'),
  forbidden: z
    .array(z.object({ table: z.enum(tables), from: address, to: address, subUnit: z.string().optional() }))
    .optional()
    .describe('Addresses that are never read, both ends included'),
  writeFunction: writeFunction.default('single'),
  oneValuePerWrite: z.boolean().optional().describe('The device refuses a write of several values'),
  sentinels: z.partialRecord(z.enum(registerTypes), sentinel).optional().describe('The default for each type'),
  timeoutMs: milliseconds.min(1).optional().describe('How long the device may take to reply'),
  pauseMs: milliseconds.optional().describe('Silence before each request'),
  connectPauseMs: milliseconds.optional().describe('Silence after connecting'),
  unitSwitchPauseMs: milliseconds.optional().describe('Silence after a request to another unit id'),
})

const group = z.object({
  read: z.enum(['always', 'once', 'onDemand']).optional().describe('When a full read fetches it. Default: always'),
  subUnit: z.string().optional().describe('A name under subUnits'),
  writeTogether: z.boolean().optional().describe('Each write sends all of its registers in one request'),
  sunspecModel: modelId.optional().describe('Its addresses are offsets in this SunSpec model'),
  sunspecModels: z.array(modelId).min(1).optional().describe('The same, for several models that have one layout'),
  sunspecInstance: z.int().min(1).optional().describe('Which of several such models in the chain. Default: 1'),
  sunspecBefore: z.string().optional().describe("Takes the last such model before this group's, as its identity"),
  sunspecCounts: z
    .array(z.object({ offset: z.int().min(2), value: z.int().min(0).max(0xffff) }))
    .optional()
    .describe('The counts in the model that the offsets rest on. A device with others is refused'),
})

const labelSets = z.record(z.string(), z.record(z.string(), z.string().min(1)))

function fileOf<Identity extends z.ZodType, Entry extends z.ZodType>(device: Identity, entry: Entry) {
  const table = z.record(z.string(), z.array(entry)).optional().describe('Named groups of registers')
  return z.object({
    device,
    protocol,
    subUnits: z
      .record(z.string(), z.object({ unitId: unitId.optional(), description: z.string().optional() }))
      .optional()
      .describe('Parts of the device that answer to unit ids of their own'),
    groups: z.record(z.string(), group).optional().describe('Options of the groups under registers, by name'),
    enums: labelSets.optional().describe('For each enum, the label of each code'),
    bitfields: labelSets.optional().describe('For each bitfield, the name of each bit. 0 is the least significant'),
    registers: z.object({ input: table, holding: table, coils: table, discreteInputs: table }),
  })
}

export const deviceFile = fileOf(identity, register)

/** Steps over a malformed register, so that the others are still checked against each other. */
export const salvagedFile = fileOf(identity.catch({ id: 'Device' }), register.nullable().catch(null))

export type DeviceDefinition = z.output<typeof deviceFile>
/** What a device file holds. */
export type DeviceFile = z.input<typeof deviceFile>
export type SalvagedDefinition = z.output<typeof salvagedFile>
export type RegisterEntry = z.output<typeof register>

/** The content of `device.schema.json`. */
export function deviceJsonSchema(): object {
  const schema = z.toJSONSchema(deviceFile.extend({ $schema: z.string().optional() }), {
    io: 'input',
    target: 'draft-7',
    override({ jsonSchema }) {
      if (jsonSchema.properties) jsonSchema.additionalProperties = false
    },
  })
  return { title: 'Keelson Modbus device file', ...schema }
}
