const assets = ['solar', 'grid', 'battery', 'charger']
const windowMs = 120_000
const plot = { left: 46, right: 598, top: 8, bottom: 150 }

export const kilowatts = (watts) => (watts === null ? 'no data' : `${(Math.abs(watts) / 1000).toFixed(2)} kW`)

function shape(tag, attributes, text = '') {
  const node = document.createElementNS('http://www.w3.org/2000/svg', tag)
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
  node.textContent = text
  return node
}

export function drawFlow(svg, { flow, stateOfCharge }) {
  for (const name of [...assets, 'load']) {
    const [group, watts] = [svg.querySelector(`.${name}`), flow[`${name}W`]]
    group.querySelector('.value').textContent = kilowatts(watts)
    group.classList.toggle('idle', Math.abs(watts ?? 0) < 20)
    group.classList.toggle('backward', watts < 0)
  }
  const way = (watts, forward, backward) => (watts ? ` · ${watts > 0 ? forward : backward}` : '')
  svg.querySelector('.grid text').textContent = `Grid${way(flow.gridW, 'import', 'export')}`
  svg.querySelector('.battery text').textContent =
    `Battery${stateOfCharge === null ? '' : ` ${stateOfCharge}%`}${way(flow.batteryW, 'in', 'out')}`
}

/** The line breaks where a device sent nothing. */
export function drawChart(svg, history, pollIntervalMs) {
  const now = Date.now()
  const series = assets.map((name) => (history[name] ?? []).filter(([at]) => at >= now - windowMs))
  const all = series.flat().map(([, watts]) => watts)
  const step = Math.max(...all, 0) - Math.min(...all, 0) > 12_000 ? 5_000 : 2_000
  const [low, high] = [Math.floor(Math.min(0, ...all) / step) * step, Math.ceil(Math.max(step, ...all) / step) * step]
  const x = (at) => (plot.right - ((now - at) / windowMs) * (plot.right - plot.left)).toFixed(1)
  const y = (watts) => (plot.bottom - ((watts - low) / (high - low)) * (plot.bottom - plot.top)).toFixed(1)

  const axes = ['2 min ago', '1 min ago', 'now'].map((label, index) =>
    shape('text', { x: [98, 350, plot.right][index], y: 167 }, label),
  )
  for (let watts = low; watts <= high; watts += step) {
    axes.push(shape('line', { x1: plot.left, x2: plot.right, y1: y(watts), y2: y(watts) }))
    axes.push(shape('text', { x: plot.left - 6, y: Number(y(watts)) + 4 }, `${watts / 1000} kW`))
  }
  svg.querySelector('.axes').replaceChildren(...axes)
  series.forEach((points, index) => {
    const steps = points.map(
      ([at, watts], position) =>
        `${at - points[position - 1]?.[0] <= 2.5 * pollIntervalMs ? 'L' : 'M'}${x(at)} ${y(watts)}`,
    )
    svg.querySelector(`path.${assets[index]}`).setAttribute('d', steps.join(''))
  })
}
