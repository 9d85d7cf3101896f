import type { Agent } from 'node:http'
import type { WebSocketImpl } from '@azure/service-bus'
import type { WebSocket } from 'ws'
import type { ConnectionTarget } from './connection-target.js'

/** How the bytes travel. */
export interface Transport {
  webSockets: boolean
  proxy?: string
}

export async function createProxyAgent(proxy: string): Promise<Agent> {
  const { HttpsProxyAgent } = await import('https-proxy-agent')
  return new HttpsProxyAgent(proxy)
}

/** The WebSocket of one connection. The SDK hides its socket, which must be within reach to end a silent connection. */
export class WebSocketDialler {
  /** For the SDK, which calls it with `new` once {@link load} has resolved. */
  readonly implementation: WebSocketImpl
  readonly #url: string
  readonly #proxy?: string
  #create?: (protocols: string[]) => WebSocket
  #socket?: WebSocket

  constructor({ host, plainText }: ConnectionTarget, { proxy }: Transport) {
    this.#url = `${plainText ? 'ws' : 'wss'}://${host}/$servicebus/websocket`
    this.#proxy = proxy
    const dial = (protocols: string[]): WebSocket | undefined => (this.#socket = this.#create?.(protocols))
    this.implementation = function (_url: string, protocols: string[]) {
      return dial(protocols)
    } as unknown as WebSocketImpl
  }

  get backlog(): number {
    return this.#socket?.bufferedAmount ?? 0
  }

  async load(): Promise<void> {
    const { WebSocket } = await import('ws')
    const agent = this.#proxy === undefined ? undefined : await createProxyAgent(this.#proxy)
    this.#create = (protocols) => new WebSocket(this.#url, protocols, { agent, perMessageDeflate: false })
  }

  terminate(): void {
    this.#socket?.terminate()
  }
}
