import { KeelsonError, type Route } from '@keelson/core'

export interface RouteMatch {
  route: Route
  /** Still percent-encoded. */
  params: [name: string, value: string][]
}

const segmentsOf = (path: string): string[] => path.replace(/\/$/, '').split('/')

/** Refuses a route that could never be reached. */
export function checkRoutes(routes: readonly Route[]): readonly Route[] {
  const shapes = new Set<string>()
  for (const { method, path } of routes) {
    if (!path.startsWith('/')) throw new Error(`the path of the route ${method} ${path} must start with "/"`)
    const shape = `${method.toUpperCase()} ${segmentsOf(path)
      .join('/')
      .replace(/\/:[^/]*/g, '/:')}`
    if (shapes.has(shape)) throw new Error(`the route ${method} ${path} is already taken`)
    shapes.add(shape)
  }
  return routes
}

/** The first route that fits. A GET route also answers HEAD, unless a HEAD route does. */
export function matchRoute(routes: readonly Route[], method: string, path: string): RouteMatch | undefined {
  const segments = segmentsOf(path)
  for (const route of routes) {
    const params = route.method.toUpperCase() === method && matchSegments(segmentsOf(route.path), segments)
    if (params) return { route, params }
  }
  return method === 'HEAD' ? matchRoute(routes, 'GET', path) : undefined
}

function matchSegments(pattern: readonly string[], segments: readonly string[]): RouteMatch['params'] | undefined {
  if (pattern.length !== segments.length) return undefined
  const params: RouteMatch['params'] = []
  for (const [index, expected] of pattern.entries()) {
    const actual = segments[index]
    if (expected.startsWith(':') && actual) params.push([expected.slice(1), actual])
    else if (expected !== actual) return undefined
  }
  return params
}

export function decodeParams({ params }: RouteMatch): Record<string, string> {
  try {
    return Object.fromEntries(params.map(([name, value]) => [name, decodeURIComponent(value)]))
  } catch {
    throw badRequest('The path has a malformed percent-escape')
  }
}

export function badRequest(message: string): KeelsonError {
  return new KeelsonError(message, { code: 'BAD_REQUEST', kind: 'invalid', status: 400 })
}
