import type { IncomingMessage, ServerResponse } from 'node:http'
import { runHandler } from '../drain/exchange.js'
import type { Pipeline } from '../http/pipeline.js'
import { mountPatterns } from './mount-path.js'

// Express has no hook around a handler. To learn when one has finished and which routers led to it, the host watches the
// functions in the application's own stack. Each stays what it was to Express: a proxy keeps its name, length and fields.

export type Next = (error?: unknown) => void
type Handle = ((...args: unknown[]) => unknown) & { stack?: Layer[] }
type Route = { path: unknown; stack?: Layer[] }
type Call = [request: ExpressRequest, response: ServerResponse, next: Next]

interface Layer {
  handle: Handle
  name?: string
  route?: Route
}

/** What the host knows of a request on its way through Express. */
export interface Passage {
  pipeline: Pipeline
  /** The router that the request is in: the text that led there, and its pattern. */
  mount: { baseUrl: string; pattern: string }
  matched?: { route: Route; pattern: string }
  /** Set when the body is too large. It answers 413, once. */
  refuse?: () => void
}

export const passageKey = Symbol.for('keelson.host.passage')
const watchedKey = Symbol.for('keelson.host.watched')

export interface ExpressRequest extends IncomingMessage {
  [passageKey]?: Passage
  app?: { _router?: Handle; router?: Handle; lazyrouter?: unknown }
  baseUrl?: string
  params?: object
  route?: Route
  id?: unknown
}

function around(layer: Layer, enter: (passage: Passage, call: Call, run: (call: Call) => unknown) => unknown): void {
  layer.handle = new Proxy(layer.handle, {
    apply(handle, self, call: Call) {
      const passage = call[0]?.[passageKey]
      const run = (args: Call): unknown => Reflect.apply(handle, self, args)
      return passage ? enter(passage, call, run) : run(call)
    },
  })
}

function watchRoute(layer: Layer, route: Route): void {
  around(layer, (passage, call, run) => {
    if (passage.refuse) return passage.refuse()
    passage.matched = { route, pattern: joinPath(passage.mount.pattern, route) }
    return run(call)
  })
}

function watchMount(layer: Layer): void {
  const patternOf = mountPatterns()
  const isOpaque = !layer.handle.stack
  around(layer, (passage, [request, response, next], run) => {
    if (passage.refuse && isOpaque) return passage.refuse()
    const outer = passage.mount
    const { baseUrl = '', params = {} } = request
    passage.mount = { baseUrl, pattern: outer.pattern + patternOf(baseUrl.slice(outer.baseUrl.length), params) }
    const leave: Next = (error) => {
      passage.mount = outer
      next(error)
    }
    return run([request, response, leave])
  })
}

function watchHandler(layer: Layer): void {
  around(layer, (passage, call, run) => {
    if (passage.refuse && call[1].headersSent) return undefined
    return runHandler(call[0], () => run(call))
  })
}

function watchStack(stack: Layer[] | undefined, visited: Set<Layer[]>): void {
  if (!Array.isArray(stack) || visited.has(stack)) return
  visited.add(stack)
  for (const layer of stack) {
    watchStack(layer.route?.stack ?? layer.handle.stack, visited)
    if (watchedKey in layer) continue
    Reflect.set(layer, watchedKey, true)
    if (layer.route) watchRoute(layer, layer.route)
    else if (layer.handle.stack || layer.name === 'mounted_app') watchMount(layer)
    else if (layer.handle.length < 4) watchHandler(layer)
  }
}

/** Watches the layers of the request's application that are not watched yet. */
export function watchApplication({ app }: ExpressRequest): void {
  // Express 4 throws when it is asked for `router`.
  if (app) watchStack((app.lazyrouter ? app._router : app.router)?.stack, new Set())
}

function joinPath(mount: string, route: Route): string {
  const path = String(route.path)
  return mount && path === '/' ? mount : mount + path
}

const strays = new WeakSet<Route>()

/** The pattern of the route that took the request, with the paths of its routers. */
export function routeOf(request: ExpressRequest, { matched, mount }: Passage): string | undefined {
  const { route } = request
  if (!route) return undefined
  if (route === matched?.route) return matched.pattern
  // It was added after the first request, or it is in a mounted application.
  if (!strays.has(route)) watchApplication(request)
  strays.add(route)
  return joinPath(mount.pattern, route)
}
