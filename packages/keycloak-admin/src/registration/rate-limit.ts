import { createHash } from 'node:crypto'
import { isIPv6 } from 'node:net'
import { RateLimiterMemory } from 'rate-limiter-flexible'
import { adminError } from '../errors.js'
import type { RegistrationSettings } from './options.js'

/** One IPv6 subscriber has a whole /64 to choose from. */
function networkOf(caller: string): string {
  if (!isIPv6(caller) || caller.includes('.')) return caller
  const [head = [], tail = []] = caller.split('::').map((half) => half.split(':').filter(Boolean))
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail]
  return groups
    .slice(0, 4)
    .map((group) => parseInt(group, 16))
    .join(':')
}

export function createRateLimit(
  setting: RegistrationSettings['rateLimit'],
): (kind: 'caller' | 'email', value: string) => Promise<void> {
  const limiter =
    'consume' in setting
      ? setting
      : new RateLimiterMemory({ points: setting.attempts, duration: setting.windowMs / 1_000 })
  return async (kind, value) => {
    // A hash keeps addresses out of the store, and bounds the key's length.
    const key = `${kind}:${createHash('sha256').update(networkOf(value)).digest('base64url')}`
    await limiter.consume(key).catch((refusal: unknown) => {
      const { msBeforeNext } = Object(refusal) as { msBeforeNext?: unknown }
      if (typeof msBeforeNext !== 'number')
        throw adminError('UNAVAILABLE', "The rate limiter's store failed, so the attempt was refused")
      const headers = { 'Retry-After': String(Math.max(1, Math.ceil(msBeforeNext / 1_000))) }
      throw adminError('RATE_LIMITED', 'Too many attempts. Try again later', { headers })
    })
  }
}
