import { call } from './broker.js'
import { resetEditor } from './editor.js'
import { run } from './runs.js'
import { byId, chartView, fill, messageView, number, table, time } from './views.js'

/** What a run applies to: an entity, narrowed by a search and a reason, or one message of it. */
let chosen = {}
let namespace = ''
let latest = 0
let pending = 0

async function attempt(work) {
  Object.assign(byId('status'), { textContent: 'Working…', className: '' })
  byId('actions').disabled = ++pending > 0
  try {
    await work()
    if (byId('status').className === '') byId('status').textContent = ''
  } catch (error) {
    Object.assign(byId('status'), { textContent: error.message, className: 'error' })
  }
  byId('actions').disabled = --pending > 0
}

const go = (next, options) => attempt(() => show(next, options))
const placeOf = ({ entityPath, transfer }) => ({ entityPath, transfer })
const isSamePlace = (a, b) => a.entityPath === b.entityPath && a.transfer === b.transfer
const placeName = ({ entityPath, transfer }) => (transfer ? `${entityPath} (transfer)` : entityPath)

function describeScope({ search, reason, sequenceNumber }) {
  if (sequenceNumber) return `Message ${sequenceNumber} of ${placeName(chosen)}`
  const conditions = [reason === undefined ? [] : `the reason “${reason}”`, search?.label ?? []].flat()
  return `All dead letters of ${placeName(chosen)}${conditions.length > 0 ? ` with ${conditions.join(' and ')}` : ''}`
}

function showEntities(entities) {
  const places = entities.flatMap(({ entityPath, active, deadLetters, transferDeadLetters }) => [
    { entityPath, counts: [active, deadLetters] },
    ...(transferDeadLetters ? [{ entityPath, transfer: true, counts: [undefined, transferDeadLetters] }] : []),
  ])
  const rows = places.map((place) => ({
    cells: [placeName(place).replace('/subscriptions/', ' › '), ...place.counts.map(number)],
    choose: () => go(placeOf(place)),
    isChosen: isSamePlace(place, chosen),
  }))
  fill('entities', table(['Entity', 'Active', 'Dead'], rows))
}

function showSurvey(survey) {
  const { reasons, chart, rows, count, page, pages, read, isComplete, canReadMore, unseen } = survey
  const base = { ...placeOf(chosen), search: chosen.search }
  const reasonRows = reasons.map(({ reason, count: size }) => ({
    cells: [reason || '(none)', number(size)],
    choose: () => go(reason === chosen.reason && !chosen.sequenceNumber ? base : { ...base, reason }),
    isChosen: reason === chosen.reason,
  }))
  const messageRows = rows.map(({ sequenceNumber, enqueuedAt, messageId, reason, description, state }) => ({
    cells: [sequenceNumber, time(enqueuedAt), messageId, `${state ? `(${state}) ` : ''}${description || reason}`],
    choose: () =>
      go({ ...chosen, sequenceNumber: sequenceNumber === chosen.sequenceNumber ? undefined : sequenceNumber }),
    isChosen: sequenceNumber === chosen.sequenceNumber,
  }))
  fill('reasons', table(['Reason', 'Count'], reasonRows))
  fill('chart', ...(chart ? chartView(chart) : []))
  fill('messages', table(['Sequence', 'Enqueued', 'Id', 'Why'], messageRows))
  const extent = isComplete ? '' : ` among the first ${number(read)}`
  const hidden = unseen ? `. The broker counts ${number(unseen)} more than it showed` : ''
  byId('extent').textContent = `${number(count)}${extent}, page ${page + 1} of ${pages}${hidden}`
  byId('previous').disabled = page === 0
  byId('next').disabled = page === pages - 1
  byId('more').hidden = !canReadMore
}

/** What was typed for one entity must never apply to another. */
function resetForms() {
  for (const form of document.forms) form.reset()
  byId('target').hidden = true
  fill('result')
}

async function show(next, { more } = {}) {
  const { entityPath, search, reason, sequenceNumber, page } = next
  const turn = ++latest
  const [known, survey, message] = await Promise.all([
    call('entities'),
    entityPath && call('browse', { ...placeOf(next), ...search?.filter, reason, page, more }),
    sequenceNumber && call('show', { ...placeOf(next), sequenceNumber }),
  ])
  // A slow answer to an earlier click must not change what the buttons apply to.
  if (turn !== latest) return
  if (!isSamePlace(next, chosen)) resetForms()
  if (!isSamePlace(next, chosen) || sequenceNumber !== chosen.sequenceNumber) resetEditor(message)
  chosen = { ...next, page: survey?.page }
  namespace = known.namespace
  document.title = `${namespace} · Dead letters`
  byId('namespace').textContent = namespace
  if (!search) byId('search').reset()
  showEntities(known.entities)
  if (survey) showSurvey(survey)
  fill('message', ...(message ? messageView(message) : []))
  fill('scope', ...(survey && (survey.count > 0 || !survey.isComplete) ? [describeScope(chosen)] : []))
}

function readSearch() {
  const { value: text } = byId('search-text')
  const [{ value: field, textContent: name }] = byId('search-in').selectedOptions
  if (text === '') return undefined
  const label = `“${text}” in the ${name.toLowerCase()}`
  if (field !== 'properties') return { label, filter: { [field]: text } }
  const at = text.indexOf('=')
  if (at < 1) throw new Error('Search for a property as name=value.')
  return { label, filter: { properties: { [text.slice(0, at)]: text.slice(at + 1) } } }
}

async function start(action, dryRunOnly) {
  const from = chosen
  const { search, reason, sequenceNumber } = from
  const selection = {
    ...placeOf(from),
    ...(sequenceNumber ? { sequenceNumber } : { ...search?.filter, reason, all: true }),
  }
  const report = await run(action, { namespace, selection, scope: describeScope(from), dryRunOnly })
  if (!report || chosen !== from) return
  const isGone = (report.removed ?? report.purged) > 0
  // The selection widens once its message is gone, so what was set for that one message must go too.
  if (isGone) byId('settings').reset()
  if (isGone) byId('target').hidden = true
  await show(isGone ? { ...from, sequenceNumber: undefined } : from)
}

for (const form of document.forms) form.addEventListener('submit', (event) => event.preventDefault())
byId('search').onsubmit = () => void attempt(async () => show({ ...placeOf(chosen), search: readSearch() }))
byId('destination').onchange = () => (byId('target').hidden = byId('destination').value !== 'target')
byId('refresh').onclick = () =>
  attempt(() => call('refresh').then(() => show({ ...chosen, sequenceNumber: undefined })))
byId('previous').onclick = () => go({ ...chosen, page: chosen.page - 1 })
byId('next').onclick = () => go({ ...chosen, page: chosen.page + 1 })
byId('more').onclick = () => go(chosen, { more: true })
byId('dry-run').onclick = () => attempt(() => start('replay', true))
byId('replay').onclick = () => attempt(() => start('replay'))
byId('purge').onclick = () => attempt(() => start('purge'))
void go({})
