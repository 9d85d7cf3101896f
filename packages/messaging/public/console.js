// Text from messages only ever reaches the page through append(), which makes text nodes.
const byId = (id) => document.getElementById(id)
const time = (text) => new Date(text).toLocaleString()

if (location.hash) sessionStorage.setItem('token', location.hash.slice(1))
history.replaceState(null, '', '/')

/** What a replay applies to: an entity, narrowed by a reason, narrowed by a sequence number. */
let chosen = {}
let latest = 0

async function call(action, input = {}) {
  const headers = { authorization: `Bearer ${sessionStorage.getItem('token')}`, 'content-type': 'application/json' }
  const response = await fetch(`/api/${action}`, { method: 'POST', headers, body: JSON.stringify(input) })
  const answer = await response.json()
  if (!response.ok) throw new Error(answer.message)
  return answer
}

function element(tag, ...children) {
  const node = document.createElement(tag)
  node.append(...children)
  return node
}

function table(titles, rows) {
  if (rows.length === 0) return element('p', 'None.')
  const lines = rows.map(({ cells: [first, ...rest], choose, isChosen }) => {
    const lead = choose ? Object.assign(element('button', first), { onclick: () => run(() => show(choose)) }) : first
    const line = element('tr', ...[lead, ...rest].map((cell) => element('td', cell ?? '')))
    if (isChosen) line.setAttribute('aria-current', 'true')
    return line
  })
  return element('table', element('tr', ...titles.map((title) => element('th', title))), ...lines)
}

function fill(id, ...children) {
  byId(id).replaceChildren(...children)
  byId(id).closest('section').hidden = children.length === 0
}

async function run(work) {
  const buttons = [byId('dry-run'), byId('replay')]
  Object.assign(byId('status'), { textContent: 'Working…', className: '' })
  for (const button of buttons) button.disabled = true
  try {
    await work()
    byId('status').textContent = ''
  } catch (error) {
    Object.assign(byId('status'), { textContent: error.message, className: 'error' })
  }
  for (const button of buttons) button.disabled = false
}

function messageParts({ body, properties, ...headers }) {
  const rows = (values) =>
    Object.entries(values).map(([name, value]) => ({
      cells: [name, typeof value === 'string' ? value : JSON.stringify(value)],
    }))
  return [
    element('pre', body),
    table(['Header', 'Value'], rows(headers)),
    table(['Property', 'Value'], rows(properties)),
  ]
}

async function show(next) {
  const { entityPath, reason, sequenceNumber } = next
  const turn = ++latest
  const [entities, groups, messages, message] = await Promise.all([
    call('entities'),
    entityPath && call('stats', { entityPath }),
    reason !== undefined && call('list', { entityPath, reason }),
    sequenceNumber && call('show', { entityPath, sequenceNumber }),
  ])
  // A slow answer to an earlier click must not change what the Replay button applies to.
  if (turn !== latest) return
  chosen = next

  const entityRows = entities.map((entity) => ({
    cells: [entity.entityPath, entity.active, entity.deadLetters],
    choose: { entityPath: entity.entityPath },
    isChosen: entity.entityPath === entityPath,
  }))
  const reasonRows = (groups || []).map((group) => ({
    cells: [group.reason || '(none)', group.count, time(group.oldest)],
    choose: { entityPath, reason: group.reason },
    isChosen: group.reason === reason,
  }))
  const messageRows = (messages || []).map((row) => ({
    cells: [row.sequenceNumber, time(row.enqueuedAt), row.messageId, row.deadLetterDescription?.slice(0, 120)],
    choose: { entityPath, reason, sequenceNumber: row.sequenceNumber },
    isChosen: row.sequenceNumber === sequenceNumber,
  }))
  const count = (groups || []).find((group) => group.reason === reason)?.count ?? 0
  const more = count > messageRows.length ? [element('p', `The first ${messageRows.length} of ${count}.`)] : []
  fill('entities', table(['Entity', 'Active', 'Dead'], entityRows))
  fill('reasons', ...(groups ? [table(['Reason', 'Count', 'Oldest'], reasonRows)] : []))
  fill('messages', ...(messages ? [table(['Sequence', 'Enqueued', 'Id', 'Description'], messageRows), ...more] : []))
  fill('message', ...(message ? messageParts(message) : []))
  fill(
    'scope',
    ...(count === 0
      ? []
      : [`${message ? `Message ${sequenceNumber}` : `All ${count} with the reason “${reason}”`} of ${entityPath}`]),
  )
}

async function replay(dryRun) {
  if (!dryRun && !confirm(`Replay? ${byId('scope').textContent}`)) return
  const report = await call('replay', {
    ...chosen,
    target: byId('target').value.trim() || undefined,
    remove: byId('remove').checked,
    dryRun,
  })
  const notes = [
    dryRun
      ? `Dry run: ${report.replayed} would be replayed, ${report.refused} refused.`
      : `${report.replayed} replayed, ${report.removed} removed, ${report.refused} refused.`,
    ...report.siblings.map((name) => `The subscription “${name}” gets a copy too.`),
    ...report.actions.map(
      ({ subscription, rule, action }) => `Rule “${rule}” of “${subscription}” runs its action again: ${action}`,
    ),
    ...report.warnings,
  ]
  const rows = report.results.map((result) => ({
    cells: [result.sequenceNumber, result.target, result.sizeBytes, result.refusal ?? result.status],
  }))
  fill('result', ...notes.map((note) => element('p', note)), table(['Sequence', 'Target', 'Bytes', 'Result'], rows))
  // After removing one message the selection must not widen to all of its reason.
  if (!dryRun) await show(report.removed > 0 ? { entityPath: chosen.entityPath } : chosen)
}

byId('refresh').onclick = () => run(() => show(chosen))
byId('dry-run').onclick = () => run(() => replay(true))
byId('replay').onclick = () => run(() => replay(false))
void run(() => show({}))
