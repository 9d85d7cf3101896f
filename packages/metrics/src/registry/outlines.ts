import * as z from 'zod'

// What can still be read of a faulty file, so that one run also reports its duplicates and collisions.

const name = z.string().optional().catch(undefined)

export const rootOutline = z
  .object({
    registryPath: name,
    enums: z
      .array(
        z
          .object({
            name,
            values: z
              .array(z.object({ value: name }).catch({}))
              .optional()
              .catch(undefined),
          })
          .catch({}),
      )
      .optional()
      .catch(undefined),
  })
  .catch({})

export const registryOutline = z
  .object({
    id: name,
    metrics: z
      .array(z.object({ name, key: name, scopes: z.array(name).optional().catch(undefined) }).catch({}))
      .optional()
      .catch(undefined),
  })
  .catch({})

export type RootOutline = z.output<typeof rootOutline>
export type RegistryOutline = z.output<typeof registryOutline>
