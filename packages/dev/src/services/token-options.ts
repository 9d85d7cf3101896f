import * as z from 'zod'

/** What a token holds. Each option replaces what the seed file gives that user. */
export interface TokenOptions {
  /** A user of the seed file or the realm definition. An unknown one is refused. */
  user?: string
  /** Default: `user`, or else `developer`. */
  username?: string
  /** Each is `role` or `client/role`. Default: none. */
  roles?: readonly string[]
  /** Full paths, such as `/staff/berlin`. */
  groups?: readonly string[]
  /** OAuth scopes besides `openid`, `profile` and `email`. */
  scopes?: readonly string[]
  email?: string
  /** Laid over the other claims. */
  claims?: Readonly<Record<string, unknown>>
  /** Negative for a token that has expired. Default: 30 days. */
  expiresInMs?: number
}

const text = z.string().min(1)

export const tokenOptionsSchema = z
  .strictObject({
    user: text,
    username: text,
    roles: z.array(text),
    groups: z.array(text),
    scopes: z.array(text),
    email: text,
    claims: z.record(z.string(), z.unknown()),
    expiresInMs: z.number(),
  })
  .partial()
