import { connect } from 'node:net'

/** Sends one request after another on a connection. It reads no more of an answer than it must, to outrun the server. */
function sendInTurn(port: number, request: Buffer, count: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const socket = connect({ host: '127.0.0.1', port, noDelay: true }, () => socket.write(request))
    let answer = ''
    let left = count
    socket.on('error', reject).on('close', () => (left === 0 ? resolve() : reject(new Error('The server hung up'))))
    socket.on('data', (chunk: Buffer) => {
      answer += chunk.toString('latin1')
      if (!answer.endsWith('}')) return
      if (!answer.startsWith('HTTP/1.1 200')) return void socket.destroy(new Error(`The server answered ${answer}`))
      answer = ''
      if (--left > 0) socket.write(request)
      else socket.end()
    })
  })
}

/** Rejects unless every answer is a 200 with a JSON object. */
export async function generateLoad(
  url: URL,
  {
    token,
    body,
    connections,
    requestsEach,
  }: { token: string; body: string; connections: number; requestsEach: number },
): Promise<void> {
  const head = [
    `POST ${url.pathname} HTTP/1.1`,
    `Host: ${url.host}`,
    `Authorization: Bearer ${token}`,
    'Content-Type: application/json',
    `Content-Length: ${Buffer.byteLength(body)}`,
  ]
  const request = Buffer.from(`${head.join('\r\n')}\r\n\r\n${body}`)
  await Promise.all(Array.from({ length: connections }, () => sendInTurn(Number(url.port), request, requestsEach)))
}
