if (location.hash) sessionStorage.setItem('token', location.hash.slice(1))
history.replaceState(null, '', '/')

async function* linesOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
  let rest = ''
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split('\n')
    rest = lines.pop()
    yield* lines
  }
  if (rest) yield rest
}

/** Asks the console's server. Aborting stops the work there too. */
export async function call(action, input = {}, { signal, onProgress } = {}) {
  const headers = { authorization: `Bearer ${sessionStorage.getItem('token')}`, 'content-type': 'application/json' }
  const response = await fetch(`/api/${action}`, { method: 'POST', headers, body: JSON.stringify(input), signal })
  for await (const line of linesOf(response)) {
    const { progress, answer, message } = JSON.parse(line)
    if (message !== undefined) throw new Error(message)
    if (answer !== undefined) return answer
    onProgress?.(progress)
  }
  throw new Error('The console stopped before it answered.')
}
