import * as z from 'zod'

/** `auth` is the test issuer, `messaging` the emulator, and `database` PostgreSQL on PGlite. */
export type StandInName = 'messaging' | 'auth' | 'storage' | 'secrets' | 'database'

export const standInNames = ['messaging', 'auth', 'storage', 'secrets', 'database'] as const

const text = z.string().min(1)
const key = z.string().regex(/^\w[\w-]*(:\w[\w-]*)*$/, 'must be the key of a setting, such as Billing:SecretId')
const login = { username: text, password: text }

const user = z.strictObject({
  username: text,
  roles: z.array(text).default([]).describe('Each is "role" or "client/role"'),
  groups: z.array(z.string().startsWith('/', 'must be a full path, such as /staff')).optional(),
  email: text.optional(),
  scopes: z.array(text).optional(),
  claims: z.record(z.string(), z.unknown()).optional(),
})

const secret = z.strictObject({
  path: z
    .string()
    .regex(
      /^(?!(.*\/)?\.\.?(\/|$))[^/\\\p{Cc}]+(\/[^/\\\p{Cc}]+)+$/u,
      'must be a mount and a name, such as secret/app/db',
    ),
  fields: z.record(z.string(), z.unknown()),
})

const placed = {
  setting: key.describe("The setting that gets the secret's id"),
  bucket: z.string().regex(/^[A-Za-z_][\w-]{0,63}$/, 'must be up to 64 letters, digits, _ and -'),
}

const typedSecret = z.discriminatedUnion('type', [
  z.strictObject({ ...placed, type: z.literal('usernamePassword'), ...login }),
  z.strictObject({ ...placed, type: z.literal('usernamePasswordApiKey'), ...login, apiKey: text }),
  z.strictObject({ ...placed, type: z.literal('usernamePasswordTotp'), ...login, totpKey: text }),
  z.strictObject({ ...placed, type: z.literal('certificate'), certificate: text, passphrase: text.optional() }),
])

export const seedSchema = z.strictObject({
  $schema: z.string().optional(),
  version: z.literal(1),
  users: z.array(user).default([]).describe('The first one gets the printed token'),
  realm: text.optional().describe('The path of a realm definition of @keelson/keycloak-admin'),
  secrets: z.array(secret).default([]).describe('What secrets.read(path) finds'),
  typedSecrets: z.array(typedSecret).default([]).describe('What secrets.get(id) finds'),
  sections: z
    .strictObject({
      auth: key.default('Keycloak'),
      storage: key.default('S3'),
      secrets: key.default('Vault'),
      database: key.default('Database'),
    })
    .prefault({})
    .describe('The names that the program gives to use()'),
  settings: z
    .strictObject({
      directory: text.optional(),
      files: z.array(text).optional(),
      dotenv: z.union([z.boolean(), text]).optional(),
      prefix: text.optional(),
    })
    .prefault({})
    .describe('What the program passes to loadConfig'),
  without: z.array(z.enum(standInNames)).default([]).describe('Stand-ins that never start'),
  request: z
    .strictObject({
      url: z
        .string()
        .regex(/^(\/|https?:\/\/)/, 'must be a path such as /orders, or a URL')
        .default('/'),
      method: z.enum(['GET', 'POST', 'PUT', 'PATCH', 'DELETE']).optional(),
      json: z.unknown().optional(),
    })
    .prefault({})
    .describe('The request of the printed curl'),
})

export type Seed = z.output<typeof seedSchema>

export type SeededUser = Seed['users'][number]

export function seedJsonSchema(): Record<string, unknown> {
  return z.toJSONSchema(seedSchema.meta({ title: 'Seed file of keelson-dev' }), { io: 'input', target: 'draft-7' })
}
