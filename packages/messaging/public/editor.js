import { byId, element, indentJson, valueText } from './views.js'

/** What the broker and Keelson write, and a replay writes again. */
const isStamp = (name) =>
  /^(DeadLetter(Reason|ErrorDescription)|RuleName|x-replay-.*|x-original-message-id)$/.test(name)

/** The fields as they were filled. A browser changes line ends, so they are read back and not taken from the message. */
let before

const readRows = () => [...byId('edit-properties').children].map((row) => [row.firstChild.value, row.children[1].value])

function addRow(name = '', value = '') {
  const row = element(
    'div',
    Object.assign(element('input'), { value: name, ariaLabel: 'Property name', placeholder: 'name or name:int' }),
    Object.assign(element('input'), { value, ariaLabel: `Value of ${name || 'the new property'}` }),
    Object.assign(element('button', '×'), { ariaLabel: `Remove ${name}`, onclick: () => row.remove() }),
  )
  byId('edit-properties').append(row)
}

/** Starts afresh for one message, or hides the editor when there is none. */
export function resetEditor(message) {
  Object.assign(byId('editor'), { hidden: !message, open: false })
  const isText = message?.bodyEncoding === 'utf8'
  Object.assign(byId('edit-body'), { value: isText ? indentJson(message.body) : '', disabled: !isText })
  byId('edit-properties').replaceChildren()
  for (const [name, value] of Object.entries(message?.properties ?? {}))
    if (!isStamp(name)) addRow(name, valueText(value))
  before = { body: byId('edit-body').value, properties: new Map(readRows()) }
}

/** Only what the operator changed, so that all else keeps its bytes. */
export function readEdit() {
  if (!byId('editor').open) return undefined
  const now = new Map(readRows().filter(([name]) => name !== ''))
  const properties = [
    ...[...before.properties.keys()].filter((name) => name !== '' && !now.has(name)).map((name) => [name, null]),
    ...[...now].filter(([name, value]) => before.properties.get(name) !== value),
  ]
  const body = byId('edit-body').value === before.body ? undefined : byId('edit-body').value
  return body === undefined && properties.length === 0 ? undefined : { body, properties }
}

byId('add-property').onclick = () => addRow()
