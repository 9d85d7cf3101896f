// Text from outside only ever reaches the page as text nodes.
import { createCard } from './gateway-card.js'
import { api, chooseRole, goToKeycloak, isSignedIn, startSession } from './session.js'

const byId = (id) => document.getElementById(id)
const cards = new Map()
let shownLetters

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

async function showGateways() {
  const gateways = await api('GET', '/api/gateways')
  if (gateways.map(({ id }) => id).join() !== [...cards.keys()].join()) {
    const next = gateways.map(({ id }) => [id, cards.get(id) ?? createCard(id)])
    cards.clear()
    for (const [id, card] of next) cards.set(id, card)
    byId('gateways').replaceChildren(...next.map(([, { card }]) => card))
  }
  await Promise.all(gateways.map((gateway) => cards.get(gateway.id).update(gateway)))
}

async function showHealth() {
  const { checks } = await (await fetch('/health/readiness')).json()
  byId('health').replaceChildren(
    ...Object.entries(checks).map(([name, { status, detail }]) =>
      element('li', { className: status, title: detail ?? status }, name),
    ),
  )
}

function letterRow({ queue, sequenceNumber, canReplay, deadLetterReason, deadLetterDescription, body }) {
  const result = element('span', {})
  const onclick = () =>
    api('POST', '/api/dead-letters/replay', { queue, sequenceNumber }).then(
      () => (result.textContent = ' Replayed.'),
      (error) => (result.textContent = ` Refused: ${error.message}`),
    )
  const cells = [queue, deadLetterReason, deadLetterDescription, body].map((text) =>
    element('td', {}, (text ?? '').slice(0, 160)),
  )
  return element(
    'tr',
    {},
    ...cells,
    element('td', {}, element('button', { onclick, disabled: !canReplay }, 'Replay'), result),
  )
}

async function showDeadLetters() {
  const letters = await api('GET', '/api/dead-letters').catch((error) =>
    error.status === 403 ? null : Promise.reject(error),
  )
  if (JSON.stringify(letters) === shownLetters) return
  shownLetters = JSON.stringify(letters)
  const content = letters?.length
    ? element('table', {}, ...letters.map(letterRow))
    : element('p', {}, letters ? 'None. Every message was handled.' : 'Your role may not see them.')
  byId('dead-letters').lastElementChild.replaceChildren(content)
}

async function refresh(round) {
  byId('sign-in').hidden = isSignedIn()
  byId('dead-letters').hidden = !isSignedIn()
  const isSlowRound = round % 3 === 0
  try {
    await Promise.all([
      isSlowRound && showHealth(),
      isSignedIn() && showGateways(),
      isSignedIn() && isSlowRound && showDeadLetters(),
    ])
    byId('notice').textContent = !isSignedIn()
      ? 'Sign in to see the gateways.'
      : cards.size === 0
        ? 'No gateway has reported yet.'
        : ''
  } catch (error) {
    byId('notice').textContent = error.message
  }
  setTimeout(refresh, 1_000, round + 1)
}

const roles = await startSession()
byId('sign-in').onclick = goToKeycloak
if (roles) {
  byId('role').append(...roles.map((role) => element('option', {}, role)))
  byId('role').onchange = () => chooseRole(byId('role').value)
  byId('role-choice').hidden = false
  await chooseRole(roles[0])
}
await refresh(0)
