import type { IncomingMessage } from 'node:http'
import { Refusal } from '../refusal.js'
import type { Service } from '../service.js'

function denial(method: string | undefined, path: string): string {
  const [, name, rules] = /\/subscriptions(?:\/([^/]+)(\/rules)?)?/i.exec(path) ?? []
  if (/\/subscriptions(\/|$)/i.test(path) && !rules) {
    const verb = method === 'PUT' ? 'CreateOrUpdate' : method === 'DELETE' ? 'Delete' : 'Get'
    const operation = name ? `${verb}Subscription` : 'EnumerateSubscriptions'
    return `401 SubCode=40100: Unauthorized : Unauthorized access for '${operation}' operation on '${path}'.`
  }
  if (method === 'GET') return 'Manage,EntityRead claims required for this operation.'
  return `Authorization failed for specified action: Manage,Entity${method === 'DELETE' ? 'Delete' : 'Write'}.`
}

/** Demands the Manage right, once keys are checked. */
export function authorize({ keys, namespace }: Service, { method, headers }: IncomingMessage, path: string): void {
  if (!keys.areChecked) return
  if (keys.verify(headers.authorization ?? '', path).allows('Manage')) return
  // Azure tells any valid key that a queue or topic does not exist.
  if (method === 'GET' && !/^\$|\/subscriptions(\/|$)/i.test(path)) namespace.get(path)
  throw new Refusal('unauthorized', denial(method, path))
}
