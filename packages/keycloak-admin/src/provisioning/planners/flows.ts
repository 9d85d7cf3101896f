import type { FlowStep } from '../../allow-list/gate.js'
import { idOf } from '../../keycloak/lookups.js'
import type { Admin } from '../../keycloak/representations.js'
import { difference } from '../difference.js'
import type { Planning } from './context.js'

async function readSteps(admin: Admin, flow: string) {
  const executions = (await admin.authenticationManagement.getExecutions({ flow })).filter(({ level }) => level === 0)
  return executions.map((execution) => ({
    execution,
    name: execution.authenticationFlow ? execution.displayName : execution.providerId,
  }))
}

async function readConfig(admin: Admin, id: string | undefined): Promise<object> {
  return id === undefined ? {} : ((await admin.authenticationManagement.getConfig({ id })).config ?? {})
}

const line = (name: unknown, requirement: unknown, config: object = {}): string =>
  [
    requirement,
    name,
    ...Object.entries(config)
      .map((entry) => entry.join('='))
      .sort(),
  ].join(' ')

const describe = (steps: readonly FlowStep[]): string =>
  steps
    .map((step) => line(step.name, step.requirement, step.config) + (step.steps ? ` (${describe(step.steps)})` : ''))
    .join(', ')

async function describeActual(admin: Admin, flow: string): Promise<string> {
  const lines: string[] = []
  for (const { name = '', execution } of await readSteps(admin, flow)) {
    const inner = execution.authenticationFlow ? ` (${await describeActual(admin, name)})` : ''
    lines.push(line(name, execution.requirement, await readConfig(admin, execution.authenticationConfig)) + inner)
  }
  return lines.join(', ')
}

/** Keeps the steps that are right so far and rebuilds the rest in order, so a half-built flow lacks its final "allow". */
async function buildSteps(admin: Admin, flow: string, steps: readonly FlowStep[]): Promise<void> {
  const flows = admin.authenticationManagement
  const existing = await readSteps(admin, flow)
  const firstWrong = existing.findIndex(({ name }, index) => name !== steps[index]?.name)
  const sound = firstWrong < 0 ? existing.length : firstWrong
  for (const { execution } of existing.slice(sound).reverse()) await flows.delExecution({ id: idOf(execution, flow) })
  for (const [index, { name, requirement, config, steps: inner }] of steps.entries()) {
    if (index >= sound && inner)
      await flows.addFlowToFlow({
        flow,
        alias: name,
        type: 'basic-flow',
        provider: 'registration-page-form',
        description: '',
      })
    else if (index >= sound) await flows.addExecutionToFlow({ flow, provider: name })
    const execution = (await readSteps(admin, flow))[index]?.execution
    const id = idOf(execution, `step "${name}" in the flow "${flow}"`)
    if (inner) await buildSteps(admin, name, inner)
    const configId = execution?.authenticationConfig
    if (config && difference(config, await readConfig(admin, configId)).length > 0) {
      const body = { alias: `${flow}-${name}`, config }
      await (configId === undefined
        ? flows.createConfig({ id, ...body })
        : flows.updateConfig({ id: configId, ...body }))
    }
    if (execution?.requirement !== requirement) await flows.updateExecution({ flow }, { ...execution, requirement })
  }
}

export async function planFlows(
  { draft, reader }: Planning,
  wanted: readonly { alias: string; steps: FlowStep[] }[],
): Promise<void> {
  if (wanted.length === 0 && draft.unwanted('flow').length === 0) return
  const existing = new Map((await reader?.authenticationManagement.getFlows())?.map(({ alias, id }) => [alias, id]))
  for (const { alias, steps } of wanted) {
    draft.ensure({
      key: ['flow', alias],
      phase: 'logins',
      wanted: { steps: describe(steps) },
      actual: reader && existing.has(alias) ? { steps: await describeActual(reader, alias) } : undefined,
      create: async (admin) => {
        await admin.authenticationManagement.createFlow({
          alias,
          providerId: 'basic-flow',
          topLevel: true,
          builtIn: false,
        })
        await buildSteps(admin, alias, steps)
      },
      update: (admin) => buildSteps(admin, alias, steps),
    })
  }
  for (const alias of draft.unwanted('flow')) {
    const flowId = existing.get(alias)
    if (flowId !== undefined)
      draft.remove(['flow', alias], 'prune', (admin) => admin.authenticationManagement.deleteFlow({ flowId }))
  }
}
