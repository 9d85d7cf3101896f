import type { Health, Route } from '@keelson/core'
import type { Host } from '../host.js'

/** Only `down` answers 503. */
export function healthHead({ status }: Health): { status: number; headers: Record<string, string> } {
  return { status: status === 'down' ? 503 : 200, headers: { 'cache-control': 'no-store' } }
}

/** One route for each tag, under `prefix`. */
export function healthRoutes(host: Host, prefix: string): Route[] {
  return [...host.healthTags].map((tag) => ({
    method: 'GET',
    path: `${prefix}/${tag}`,
    async handle({ signal }) {
      const report = await host.health(tag, { signal })
      return Response.json(report, healthHead(report))
    },
  }))
}
