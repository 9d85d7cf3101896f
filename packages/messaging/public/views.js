// Text from messages only ever reaches the page through append(), which makes text nodes.
export const byId = (id) => document.getElementById(id)
export const time = (value) => new Date(value).toLocaleString(undefined, { dateStyle: 'short', timeStyle: 'medium' })
export const number = (count) => count?.toLocaleString('en') ?? ''

export function element(tag, ...children) {
  const node = document.createElement(tag)
  node.append(...children)
  return node
}

export function table(titles, rows) {
  if (rows.length === 0) return element('p', 'None.')
  const lines = rows.map(({ cells: [first, ...rest], choose, isChosen }) => {
    const lead = choose ? Object.assign(element('button', first), { onclick: choose, title: first }) : first
    const line = element('tr', ...[lead, ...rest].map((cell) => element('td', cell ?? '')))
    if (isChosen) line.setAttribute('aria-current', 'true')
    return line
  })
  return element('table', element('tr', ...titles.map((title) => element('th', title))), ...lines)
}

export function fill(id, ...children) {
  byId(id).replaceChildren(...children)
  byId(id).closest('section').hidden = children.length === 0
}

/** Changes only the spacing, because parsing would round a long number. Other text comes back as it is. */
export function indentJson(text) {
  const json = text.replace(/^\ufeff/, '')
  try {
    JSON.parse(json)
  } catch {
    return text
  }
  let depth = 0
  const newLine = () => `\n${'  '.repeat(Math.min(depth, 40))}`
  return json.replace(/"(?:[^"\\]+|\\.)*"|\{\s*\}|\[\s*\]|[{}[\],:]|\s+/g, (token) => {
    if (token === '{' || token === '[') return (depth++, token + newLine())
    if (token === '}' || token === ']') return (depth--, newLine() + token)
    if (token === ',') return `,${newLine()}`
    return token === ':' ? ': ' : token.trim()
  })
}

export const valueText = (value) => (typeof value === 'string' ? value : JSON.stringify(value))

export function messageView({ body, properties, ...headers }) {
  const rows = (values) => Object.entries(values).map(([name, value]) => ({ cells: [name, valueText(value)] }))
  return [
    element('pre', headers.bodyEncoding === 'utf8' ? indentJson(body) : body),
    table(['Property', 'Value'], rows(properties)),
    element('details', element('summary', 'Headers'), table(['Header', 'Value'], rows(headers))),
  ]
}

export function chartView({ from, stepMs, counts }) {
  const most = Math.max(...counts)
  const bars = counts.map((count, index) => {
    const bar = Object.assign(element('span'), { title: `${number(count)} from ${time(from + index * stepMs)}` })
    bar.style.height = count === 0 ? '0' : `max(2px, ${(100 * count) / most}%)`
    return bar
  })
  const peak = `Most in one step: ${number(most)}, from ${time(from + counts.indexOf(most) * stepMs)}`
  const plot = Object.assign(element('div', ...bars), { className: 'bars', role: 'img', ariaLabel: peak })
  const ends = [from, from + counts.length * stepMs].map((edge) => element('span', time(edge)))
  return [plot, Object.assign(element('p', ...ends), { className: 'axis' })]
}
