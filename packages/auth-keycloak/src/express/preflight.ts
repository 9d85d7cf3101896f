import type { IncomingMessage, ServerResponse } from 'node:http'

type Handler = (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void) => unknown

/** What Express 4 and 5 alike keep of each `use` and route. */
interface Layer {
  name: string
  method?: string
  handle: Handler & { stack?: Layer[] }
  route?: { stack: Layer[] }
  path?: string
  /** The part of the path that it took is in the result, or in older releases in `path`. */
  match(path: string): boolean | { path: string }
}

interface App {
  parent?: App
  _router?: { stack: Layer[] }
  router: { stack: Layer[] }
  path(): string
}

const isCors = ({ name }: Layer): boolean => name === 'corsMiddleware'

/** The `cors` middleware, and the handlers of routes that serve only OPTIONS. */
function findHandlers(stack: readonly Layer[], path: string): Handler[] {
  return stack.flatMap((layer) => {
    const { route, handle } = layer
    const match = (route || handle.stack || isCors(layer)) && layer.match(path)
    if (!match) return []
    const taken = (match === true ? layer : match).path
    if (handle.stack) return findHandlers(handle.stack, path.slice(taken?.length).replace(/^\/?/, '/'))
    if (!route) return [handle]
    // Handlers are not compared, since the host and instrumentation wrap each one.
    const isForOptionsAlone = route.stack.every(({ method }) => method === 'options')
    return route.stack
      .filter((own) => isForOptionsAlone || (isCors(own) && (own.method ?? 'options') === 'options'))
      .map((own) => own.handle)
  })
}

const answering = new WeakSet<IncomingMessage>()

/**
 * Has the application's CORS handling answer a preflight, wherever it is mounted, and else answers 204. Calling `next`
 * instead would let a forged preflight run every `app.all` route and mounted handler with no user.
 */
export function answerPreflight(
  request: IncomingMessage,
  response: ServerResponse,
  next: (error?: unknown) => void,
): void {
  // A guard among the handlers that were chosen.
  if (answering.has(request)) return next()
  answering.add(request)
  const { app, originalUrl = '/' } = request as { app?: App; originalUrl?: string }
  const path = originalUrl.replace(/\?.*/s, '').slice(app?.parent ? app.path().length : 0) || '/'
  const handlers = app ? findHandlers((app._router ?? app.router).stack, path) : []
  const run = (error?: unknown): void => {
    if (error && error !== 'route') return next(error)
    const handler = handlers.shift()
    if (!handler) return void response.writeHead(204).end()
    new Promise((resolve) => resolve(handler(request, response, run))).catch(next)
  }
  run()
}
