import { gateFlows } from '../../allow-list/gate.js'
import { subflowsOf, type FlowDefinition, type FlowStep } from '../../definition/login-schema.js'
import { adminError } from '../../errors.js'
import type { RealmState } from '../../keycloak/realm-state.js'
import type { FieldChange } from '../changes.js'
import { asText, difference, isSecretField } from '../difference.js'
import { changeOf, type Phase } from '../draft.js'
import { updateRealm } from '../ledger.js'
import type { Planning } from './context.js'
import { buildFlow, nameOfStep } from './flow-builder.js'
import { checkProviders } from './flow-providers.js'
import { shareSettings } from './realm.js'

const findFlow = ({ realm }: RealmState, alias: string) =>
  realm.authenticationFlows?.find((flow) => flow.alias === alias)

/** A flow's steps in an export, as a definition writes them. `above` stops at a flow that includes itself. */
export function stepsOf(state: RealmState, alias: string, above: string[] = []): FlowStep[] {
  const executions = above.includes(alias) ? [] : [...(findFlow(state, alias)?.authenticationExecutions ?? [])]
  return executions
    .sort((a, b) => (a.priority ?? 0) - (b.priority ?? 0))
    .map(({ flowAlias: subflow, authenticator, requirement, authenticatorConfig }) => ({
      subflow,
      authenticator: subflow && findFlow(state, subflow)?.providerId !== 'form-flow' ? undefined : authenticator,
      requirement: requirement as FlowStep['requirement'],
      config: state.realm.authenticatorConfig?.find((entry) => entry.alias === authenticatorConfig)?.config,
      steps: subflow ? stepsOf(state, subflow, [...above, alias]) : undefined,
    }))
}

function describe(steps: readonly FlowStep[]): string {
  const line = (step: FlowStep): string => {
    const config = Object.entries(asText(step.config ?? {})).filter(
      ([key, value]) => value !== '' && !isSecretField(key),
    )
    const inner = step.subflow ? [`(${describe(step.steps ?? [])})`] : []
    return [step.requirement, nameOfStep(step), ...config.map((entry) => entry.join('=')).sort(), ...inner].join(' ')
  }
  return steps.map(line).join(', ')
}

const outline = (steps: readonly FlowStep[]): string =>
  JSON.stringify(steps.map((step) => [nameOfStep(step), outline(step.steps ?? [])]))

const secretsOf = (steps: readonly FlowStep[]): string[] =>
  steps.flatMap(({ config = {}, steps: inner = [] }) => [
    ...Object.entries(asText(config)).flatMap(([key, value]) => (isSecretField(key) ? [value] : [])),
    ...secretsOf(inner),
  ])

function checkFlow(state: RealmState, { alias, type, steps }: FlowDefinition): void {
  const actual = findFlow(state, alias)
  const refuse = (reason: string): Error => adminError('INVALID_DEFINITION', `The flow "${alias}" ${reason}`)
  if (actual && !actual.topLevel) throw refuse('has the name of a subflow in the realm. Give it another alias')
  if (actual && type && actual.providerId !== type)
    throw refuse('cannot change its type. Give the new one another alias')
  if (actual?.builtIn && outline(steps) !== outline(stepsOf(state, alias))) {
    throw refuse(
      'is built in, so its steps cannot be added or removed. Give yours another alias, and name it in "bindings"',
    )
  }
  const own = subflowsOf(stepsOf(state, alias))
  const taken = subflowsOf(steps).find((name) => findFlow(state, name) && !own.includes(name))
  if (taken) throw refuse(`has the subflow "${taken}", but another flow of the realm has that name`)
}

async function planFlow({ draft, state, reader }: Planning, flow: FlowDefinition, phase: Phase): Promise<void> {
  const { alias, description, type = 'basic-flow', steps } = flow
  checkFlow(state, flow)
  const actual = findFlow(state, alias)
  const hidden: FieldChange[] = await draft.rotation(
    ['flow', alias],
    'secret',
    secretsOf(steps).join('\0') || undefined,
  )
  const described = describe(stepsOf(state, alias))
  if (reader && outline(steps) !== outline(stepsOf(state, alias)))
    await checkProviders(reader, { ...flow, type: actual?.providerId === 'client-flow' ? 'client-flow' : type })
  draft.ensure({
    key: ['flow', alias],
    phase,
    wanted: { description, steps: describe(steps) },
    actual: actual && { ...actual, steps: described },
    hidden,
    shared: actual?.builtIn,
    create: async (admin) => {
      await admin.authenticationManagement.createFlow({
        alias,
        description,
        providerId: type,
        topLevel: true,
        builtIn: false,
      })
      await buildFlow(admin, alias, steps)
    },
    update: async (admin, { id = '', builtIn, providerId, topLevel, description: was }) => {
      if (description !== undefined && description !== was) {
        await admin.authenticationManagement.updateFlow(
          { flowId: id },
          { id, alias, description, providerId, topLevel, builtIn },
        )
      }
      if (described === describe(steps) && hidden.length === 0) return
      await buildFlow(admin, alias, steps, builtIn || providerId !== 'basic-flow' ? undefined : id)
    },
  })
}

export async function planFlows(planning: Planning): Promise<void> {
  const { definition, draft, state } = planning
  for (const flow of definition.flows ?? []) await planFlow(planning, flow, 'flows')
  for (const { alias } of definition.identityProviders.filter(({ allowList }) => allowList)) {
    for (const flow of gateFlows(alias)) await planFlow(planning, flow, 'logins')
  }
  for (const alias of definition.external.flows ?? []) draft.keep(['flow', alias])
  for (const alias of draft.unwanted('flow')) {
    const flowId = findFlow(state, alias)?.id
    if (flowId !== undefined)
      draft.remove(['flow', alias], 'prune', (admin) => admin.authenticationManagement.deleteFlow({ flowId }))
  }
}

export function planBindings(planning: Planning): void {
  const { definition, draft, state } = planning
  const wanted = Object.fromEntries(
    Object.entries(definition.bindings ?? {}).map(([purpose, alias]) => [`${purpose}Flow`, alias]),
  )
  shareSettings(planning, wanted)
  const fields = difference(wanted, state.realm)
  if (fields.length > 0)
    draft.add('flows', [changeOf('update', ['realm', definition.realm], fields)], (admin) => updateRealm(admin, wanted))
}
