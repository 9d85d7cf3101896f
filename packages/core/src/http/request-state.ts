/** What the packages tell each other about one HTTP request. */
export interface RequestState {
  /** Set by the host adapters. */
  requestId?: string
  /** The client that the caller's token was issued to. Set by authentication, and read for the request metric. */
  azp?: string
}

const key = Symbol.for('keelson.request')

/** The state of a request: Node's `IncomingMessage` (Express's `req`, Fastify's `request.raw`) or a Fetch `Request`. */
export function requestState(request: object): RequestState {
  const carrier: { [key]?: RequestState } = request
  return (carrier[key] ??= {})
}

/** Makes a Fetch `Request` share the state of the Node request that it was built from. */
export function shareRequestState(from: object, to: object): void {
  const carrier: { [key]?: RequestState } = to
  carrier[key] = requestState(from)
}
