import type { FlowStep } from '../../definition/login-schema.js'
import { idOf } from '../../keycloak/lookups.js'
import type { Admin } from '../../keycloak/representations.js'
import { asText, difference, masked } from '../difference.js'

/** The priority of the step that shuts a flow while it is rebuilt. */
const barrierPriority = -1_000_000

export const nameOfStep = ({ subflow, authenticator = '' }: FlowStep): string => subflow ?? authenticator

async function readLevel(admin: Admin, flow: string) {
  const executions = (await admin.authenticationManagement.getExecutions({ flow })).filter(({ level }) => level === 0)
  return executions.map((execution) => ({
    execution,
    name: execution.authenticationFlow ? execution.displayName : execution.providerId,
    isBarrier: Reflect.get(execution, 'priority') === barrierPriority,
  }))
}

const readSteps = async (admin: Admin, flow: string) =>
  (await readLevel(admin, flow)).filter(({ isBarrier }) => !isBarrier)

/** Keeps the steps that are right so far. It goes through all levels first, since a subflow's name may move. */
async function prune(admin: Admin, flow: string, steps: readonly FlowStep[]): Promise<void> {
  const existing = await readSteps(admin, flow)
  const firstWrong = existing.findIndex(({ name }, index) => !steps[index] || name !== nameOfStep(steps[index]))
  const sound = firstWrong < 0 ? existing.length : firstWrong
  for (const { execution } of existing.slice(sound).reverse())
    await admin.authenticationManagement.delExecution({ id: idOf(execution, flow) })
  for (const { subflow, steps: inner = [] } of steps.slice(0, sound)) if (subflow) await prune(admin, subflow, inner)
}

async function configure(
  admin: Admin,
  execution: { id?: string; authenticationConfig?: string },
  alias: string,
  config: Record<string, string>,
): Promise<void> {
  const flows = admin.authenticationManagement
  const id = execution.authenticationConfig
  const isEmpty = Object.keys(config).length === 0
  if (id === undefined)
    return isEmpty ? undefined : void (await flows.createConfig({ id: execution.id, alias, config }))
  const old = await flows.getConfig({ id })
  const held = (old.config ?? {}) as Record<string, string>
  const secrets = Object.fromEntries(Object.entries(held).filter(([, value]) => value === masked))
  if (Object.keys(secrets).length + difference(config, held).length + difference(held, config).length === 0) return
  await flows.updateConfig({ id, alias: old.alias, config: { ...secrets, ...config } })
}

async function build(admin: Admin, flow: string, steps: readonly FlowStep[]): Promise<void> {
  const flows = admin.authenticationManagement
  const sound = (await readSteps(admin, flow)).length
  for (const [index, step] of steps.entries()) {
    const { subflow, authenticator, requirement, config = {} } = step
    if (index >= sound && subflow) {
      const type = authenticator ? 'form-flow' : 'basic-flow'
      await flows.addFlowToFlow({
        flow,
        alias: subflow,
        type,
        provider: authenticator ?? 'registration-page-form',
        description: '',
      })
    } else if (index >= sound) await flows.addExecutionToFlow({ flow, provider: nameOfStep(step) })
    const execution = (await readSteps(admin, flow))[index]?.execution
    const id = idOf(execution, `step "${nameOfStep(step)}" in the flow "${flow}"`)
    if (subflow) await build(admin, subflow, step.steps ?? [])
    await configure(admin, { ...execution, id }, `${nameOfStep(step).slice(0, 200)}-${id}`, asText(config))
    if (execution?.requirement !== requirement) await flows.updateExecution({ flow }, { ...execution, requirement })
  }
}

/**
 * Brings a flow's steps in line. A half-built flow could let a password through without its second factor, so one that
 * has an id to be `shut` by refuses every login until it is whole.
 */
export async function buildFlow(admin: Admin, flow: string, steps: readonly FlowStep[], shut?: string): Promise<void> {
  const flows = admin.authenticationManagement
  const barriers = async () => (await readLevel(admin, flow)).filter(({ isBarrier }) => isBarrier)
  if (shut !== undefined && (await barriers()).length === 0) {
    const add = flows.makeRequest<Record<string, unknown>>({ method: 'POST', path: '/executions' })
    await add({
      parentFlow: shut,
      authenticator: 'deny-access-authenticator',
      requirement: 'REQUIRED',
      priority: barrierPriority,
    })
  }
  await prune(admin, flow, steps)
  await build(admin, flow, steps)
  for (const { execution } of await barriers()) await flows.delExecution({ id: idOf(execution, flow) })
}
