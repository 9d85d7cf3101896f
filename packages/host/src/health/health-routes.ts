import type { Route } from '@keelson/core'
import type { Host } from '../host.js'

/** One route for each tag, under `prefix`. Only `down` answers 503. */
export function healthRoutes(host: Host, prefix: string): Route[] {
  return [...host.healthTags].map((tag) => ({
    method: 'GET',
    path: `${prefix}/${tag}`,
    async handle({ signal }) {
      const report = await host.health(tag, { signal })
      return Response.json(report, {
        status: report.status === 'down' ? 503 : 200,
        headers: { 'cache-control': 'no-store' },
      })
    },
  }))
}
