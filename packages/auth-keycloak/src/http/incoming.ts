/** A request of Node, Express or Fastify, or a Fetch `Request`. */
export interface Incoming {
  method?: string | undefined
  url?: string | undefined
  headers: Readonly<Record<string, string | string[] | undefined>> | { get(name: string): string | null }
}

/** `name` is in lower case. */
export function headerOf({ headers }: Incoming, name: string): string | undefined {
  const value = typeof headers.get === 'function' ? headers.get(name) : (headers as Record<string, unknown>)[name]
  return typeof value === 'string' ? value : undefined
}

/** A browser sends no token with its CORS preflight. Anyone can imitate one, so it must never reach a guarded handler. */
export function isPreflight(request: Incoming): boolean {
  return (
    request.method === 'OPTIONS' &&
    headerOf(request, 'origin') !== undefined &&
    headerOf(request, 'access-control-request-method') !== undefined &&
    headerOf(request, 'authorization') === undefined
  )
}
