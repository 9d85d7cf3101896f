import * as z from '@keelson/core/zod'
import type { RuleMessage } from '../../model/rules/index.js'
import type { Routing } from './routing.js'

export interface CopyRisks {
  /** Gives the copy its source's time to live. Default: it has the destination's. */
  keepTimeToLive?: boolean
  /** Deletes a source even though its copy would soon be dropped if no one took it. */
  allowExpiry?: boolean
  /** Sends to a subscription even though a sibling forwards the copy to a handler that will run again. */
  allowForwardedSiblings?: boolean
}

export interface Risks extends CopyRisks {
  remove?: boolean
}

export const riskShape = {
  keepTimeToLive: z.boolean().optional(),
  allowExpiry: z.boolean().optional(),
  allowForwardedSiblings: z.boolean().optional(),
}

interface Copy {
  target: string
  /** It goes back to the queue that it came from, which has no rules to drop it. */
  isOwnQueue: boolean
  message: RuleMessage
}

/** An entity that keeps its messages this long gives a consumer that is down the time to come back. */
const safeLifeMs = 60 * 60_000

function duration(ms: number): string {
  if (ms >= 172_800_000) return `${Math.round(ms / 86_400_000)} days`
  return ms >= 120_000 ? `${Math.round(ms / 60_000)} minutes` : `${ms / 1000} s`
}

/** Decides whether a copy may go, and whether it is safe enough for its source to be deleted. */
export function judge(routing: Routing, copy: Copy, risks: Risks): { refusal?: string; warning?: string } {
  const { refusal, doubt, strays, arrivals } = routing
  const expires = copy.message.timeToLiveMs !== undefined
  const warnings: string[] = []
  if (refusal) return { refusal }
  if (doubt && (!copy.isOwnQueue || (expires && !risks.allowExpiry))) {
    // A topic drops what no rule matches, and still confirms the send.
    const unknown = `it is unknown whether ${copy.isOwnQueue ? 'an expired copy is kept' : 'a rule lets the copy in'}. ${doubt}`
    if (risks.remove) return { refusal: `removing it could lose it, as ${unknown}` }
    warnings.push(`For "${copy.target}" ${unknown}`)
  }
  if (strays.length > 0) {
    const again = `a sibling subscription forwards the copy to ${strays.map((name) => `"${name}"`).join(', ')}, where it would be handled again`
    if (!risks.allowForwardedSiblings)
      return { refusal: `${again}. Accept that with --allow-forwarded-siblings (allowForwardedSiblings)` }
    warnings.push(`For "${copy.target}" ${again}.`)
  }
  const [first] = [...arrivals].sort((a, b) => Math.sign(a.droppedAfterMs - b.droppedAfterMs) || 0)
  if (first && first.droppedAfterMs < Infinity) {
    const dropped = `"${first.path}" drops the copy if no one takes it within ${duration(first.droppedAfterMs)}`
    if (risks.remove && !risks.allowExpiry && (expires || first.droppedAfterMs < safeLifeMs))
      return { refusal: `${dropped}. Make it dead-letter on expiry, or accept that with --allow-expiry (allowExpiry)` }
    warnings.push(`${dropped}.`)
  }
  if (expires && copy.message.sessionId !== undefined)
    warnings.push('A copy that expires in a session takes the waiting messages of that session with it.')
  return warnings.length > 0 ? { warning: warnings.join(' ') } : {}
}
