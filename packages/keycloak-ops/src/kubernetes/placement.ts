import type { Deployment } from '../definition/schema.js'
import { secretVariable } from './metadata.js'

/** The fields of a pod that say where it may run, and how it gets its image. */
export const placement = ({
  kubernetes: { imagePullSecrets, nodeSelector, tolerations },
}: Deployment): Record<'imagePullSecrets' | 'nodeSelector' | 'tolerations', object | undefined> => ({
  imagePullSecrets: imagePullSecrets?.map((name) => ({ name })),
  nodeSelector,
  tolerations,
})

/** Kubernetes expands `$(NAME)` in a value, and reads `$$` as `$`. */
export const literal = (value: string | number | boolean): string => String(value).replace(/\$(?=[$(])/g, '$$$$')

export const ownVariables = ({ env = {} }: Deployment, except: string[] = []): object[] =>
  Object.entries(env)
    .filter(([name]) => !except.includes(name))
    .map(([name, value]) =>
      typeof value === 'object' ? secretVariable(name, value.secret, value.key) : { name, value: literal(value) },
    )
