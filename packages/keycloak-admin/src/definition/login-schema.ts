import * as z from 'zod'

const name = z.string().min(1).max(255)
const requirement = z.enum(['REQUIRED', 'ALTERNATIVE', 'CONDITIONAL', 'DISABLED'])
const config = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).optional()

/** One step of an authentication flow: an `authenticator`, or a `subflow` with `steps` of its own. */
export interface FlowStep {
  requirement: 'REQUIRED' | 'ALTERNATIVE' | 'CONDITIONAL' | 'DISABLED'
  /** Keycloak's id, such as `auth-otp-form`. Beside `subflow` it is a form, such as `registration-page-form`. */
  authenticator?: string
  /** A name that no other flow of the realm has. */
  subflow?: string
  config?: Record<string, string | number | boolean>
  steps?: FlowStep[]
}

const step: z.ZodType<FlowStep, FlowStep> = z
  .strictObject({
    requirement,
    authenticator: name.optional(),
    subflow: name.optional(),
    config,
    get steps() {
      return z.array(step).optional()
    },
  })
  .refine(
    ({ authenticator, subflow, steps }) => subflow !== undefined || (authenticator !== undefined && !steps),
    'needs either "authenticator", or "subflow" with its "steps"',
  )

export const flowSchema = z.strictObject({
  alias: name,
  description: z.string().max(255).optional(),
  type: z.enum(['basic-flow', 'client-flow']).optional().describe('Default: basic-flow, which signs users in'),
  steps: z.array(step),
})

export const bindingsSchema = z.strictObject({
  browser: name.optional(),
  directGrant: name.optional(),
  registration: name.optional(),
  resetCredentials: name.optional(),
  firstBrokerLogin: name.optional(),
  clientAuthentication: name.optional(),
  dockerAuthentication: name.optional(),
})

export const requiredActionSchema = z.strictObject({
  alias: name,
  enabled: z.boolean().optional(),
  defaultAction: z.boolean().optional().describe('Asked of every new user'),
  priority: z.int().optional(),
  config,
})

export type FlowDefinition = z.output<typeof flowSchema>

export const subflowsOf = (steps: readonly FlowStep[]): string[] =>
  steps.flatMap(({ subflow, steps: inner = [] }) => (subflow === undefined ? [] : [subflow, ...subflowsOf(inner)]))
