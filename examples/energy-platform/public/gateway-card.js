import { drawChart, drawFlow } from './drawing.js'
import { api } from './session.js'

const clearSky = 1_000
const quietAfterEditMs = 4_000

export function createCard(id) {
  const card = document.getElementById('gateway').content.firstElementChild.cloneNode(true)
  const [form, output] = [card.querySelector('form'), card.querySelector('output')]
  const { mode, strategy, setpoint, clouds } = form.elements
  const path = `/api/gateways/${encodeURIComponent(id)}`
  // A heartbeat from before a command must not move a control back.
  let editedAt = 0
  card.querySelector('h2').textContent = id
  card.setAttribute('aria-label', id)

  function enableControls(isSimulated = true) {
    for (const control of [setpoint, form.querySelector('button')]) control.disabled = mode.value === 'Auto'
    clouds.disabled = mode.value === 'Auto' || !isSimulated
  }

  async function command(name, body) {
    editedAt = Date.now()
    Object.assign(output, { textContent: 'Sending…', className: '' })
    try {
      await api('POST', `${path}/commands/${name}`, body)
      output.textContent = 'Done.'
      enableControls()
    } catch (error) {
      editedAt = 0
      Object.assign(output, {
        textContent: `Refused: ${error.status === 403 ? 'your role may not send commands.' : error.message}`,
        className: 'refused',
      })
    }
  }

  form.oninput = () => (editedAt = Date.now())
  mode.onchange = () => command('setMode', { mode: mode.value })
  strategy.onchange = () => command('setStrategy', { strategy: strategy.value })
  clouds.onchange = () => command('setSolarIrradiance', { irradiance: clearSky * (1 - clouds.valueAsNumber / 100) })
  form.onsubmit = (event) => {
    event.preventDefault()
    void command('setBatterySetpoint', { powerW: setpoint.valueAsNumber })
  }

  function showStatus(status) {
    const price = status.pricePerKwh === null ? [] : [`${status.pricePerKwh.toFixed(2)} per kWh`]
    card.querySelector('.facts').textContent = [...price, `${status.droppedFrames} frames dropped`].join(' · ')
    if (Date.now() - editedAt < quietAfterEditMs) return
    mode.value = status.mode
    strategy.value = status.strategy
    if (document.activeElement !== setpoint) setpoint.value = status.setpointW
    clouds.value = 100 * (1 - (status.simulation?.irradiance ?? 640) / clearSky)
    enableControls(status.simulation !== undefined)
  }

  async function update(gateway) {
    Object.assign(card.querySelector('.badge'), {
      textContent: gateway.isOnline ? 'online' : 'offline',
      className: gateway.isOnline ? 'badge up' : 'badge',
    })
    drawFlow(card.querySelector('.flow'), gateway)
    if (gateway.status) showStatus(gateway.status)
    drawChart(
      card.querySelector('.chart'),
      (await api('GET', `${path}/telemetry`)).history,
      gateway.status?.pollIntervalMs ?? 1_000,
    )
  }

  return { card, update }
}
