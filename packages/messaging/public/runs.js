import { call } from './broker.js'
import { readEdit } from './editor.js'
import { byId, element, fill, number, table } from './views.js'

const messages = (count) => `${number(count)} message${count === 1 ? '' : 's'}`

function readReplay() {
  const destination = byId('destination').value
  const target = destination === 'target' ? byId('target').value.trim() : undefined
  if (target === '') throw new Error('Name the queue, topic or subscription to send to.')
  return {
    target,
    toSource: destination === 'source',
    toReplyTo: destination === 'reply-to',
    remove: byId('remove').checked,
    allowExpiry: byId('allow-expiry').checked,
    allowForwardedSiblings: byId('allow-siblings').checked,
    edit: readEdit(),
  }
}

const kinds = {
  replay: {
    title: 'Replay',
    read: readReplay,
    count: (report) => report.replayed,
    tally: ({ dryRun, replayed, removed, refused }) =>
      dryRun
        ? `Dry run: ${number(replayed)} would be replayed, ${number(refused)} refused.`
        : `${number(replayed)} replayed, ${number(removed)} removed, ${number(refused)} refused.`,
    terms: ({ remove, edit }, { targets }) => [
      ['Destination', targets.join(', ')],
      ['Sources', remove ? 'Will be deleted' : 'Will be kept'],
      ...(edit
        ? [
            [
              'Edited',
              [edit.body === undefined ? [] : 'the body', edit.properties.map(([name]) => name)].flat().join(', '),
            ],
          ]
        : []),
    ],
  },
  purge: {
    title: 'Purge',
    read: () => ({ archive: byId('archive').checked }),
    count: (report) => report.purged,
    tally: ({ dryRun, purged, refused, archive }) =>
      dryRun
        ? `Dry run: ${number(purged)} would be purged.`
        : `${number(purged)} purged, ${number(refused)} refused.${archive ? ` They are in ${archive}` : ''}`,
    terms: (_request, { archive }) => [
      ['Destination', archive ?? 'None: no copy is kept'],
      ['Sources', 'Will be deleted'],
    ],
  },
}

function notesOf({ siblings = [], actions = [], warnings = [], unseen }) {
  return [
    ...siblings.map((name) => `The subscription “${name}” gets a copy too.`),
    ...actions.map(
      ({ subscription, rule, action }) => `Rule “${rule}” of “${subscription}” runs its action again: ${action}`,
    ),
    ...warnings,
    ...(unseen ? [`The broker counts ${number(unseen)} more than it showed.`] : []),
  ].map((note) => element('p', note))
}

function showReport(kind, report) {
  const rows = report.results.map(({ sequenceNumber, target, refusal, status }) => ({
    cells: [sequenceNumber, refusal ?? `${status.replace('-', ' ')}${target ? ` to ${target}` : ''}`],
  }))
  fill('result', element('p', kind.tally(report)), ...notesOf(report), table(['Sequence', 'Result'], rows))
}

async function withProgress(action, request, total) {
  const stopping = new AbortController()
  const bar = byId('progress-bar')
  const onProgress = (count) => {
    byId('progress-text').textContent = total ? `${number(count)} of ${number(total)}` : `Checked ${number(count)}`
    if (total) bar.value = count / total
    else bar.removeAttribute('value')
  }
  byId('stop').onclick = () =>
    stopping.abort(new Error('Stopped. What was not done is still in the queue. Refresh to see it.'))
  onProgress(0)
  byId('progress').hidden = false
  try {
    return await call(action, request, { signal: stopping.signal, onProgress })
  } finally {
    byId('progress').hidden = true
  }
}

function confirm(question, terms, notes) {
  const dialog = byId('confirmation')
  byId('question').textContent = question
  byId('terms').replaceChildren(...terms.flatMap(([name, value]) => [element('dt', name), element('dd', value)]))
  byId('notes').replaceChildren(...notes)
  byId('agree').onclick = () => dialog.close('yes')
  byId('cancel').onclick = () => dialog.close()
  dialog.returnValue = ''
  dialog.showModal()
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === 'yes')))
}

/**
 * A dry run comes first, and the confirmation states what it found. The run then repeats that very request, and takes no
 * more messages than were counted. Resolves to its report, or to nothing when it was not made.
 */
export async function run(action, { namespace, selection, scope, dryRunOnly }) {
  const kind = kinds[action]
  const request = { ...selection, ...kind.read() }
  const plan = await withProgress(action, { ...request, dryRun: true })
  showReport(kind, plan)
  const count = kind.count(plan)
  if (dryRunOnly || count === 0) return undefined
  const terms = [['Namespace', namespace], ['Selection', scope], ...kind.terms(request, plan)]
  if (plan.refused > 0) terms.push(['Refused', `${number(plan.refused)} more, which will stay`])
  if (!(await confirm(`${kind.title} ${messages(count)}?`, terms, notesOf(plan)))) return undefined
  const limit = count + plan.refused
  const report = await withProgress(action, { ...request, dryRun: false, limit, to: plan.newest }, limit)
  showReport(kind, report)
  return report
}
