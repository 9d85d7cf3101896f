import { longestDurationMs } from '../../model/iso-duration.js'
import { Refusal } from '../refusal.js'
import type { EntityKind, SettingName, Settings } from './settings.js'

export const tiers = ['Basic', 'Standard', 'Premium'] as const
/** The Azure pricing tier whose limits the emulator applies. */
export type Tier = (typeof tiers)[number]

export const defaultMessageBytes = (tier?: Tier): number => (tier === 'Premium' ? 1024 : 256) * 1024

const longestBasicLifeMs = 14 * 24 * 3_600_000
const sizes = [1024, 2048, 3072, 4096, 5120]
const largeSizes = [...sizes, 10_240, 20_480, 40_960, 81_920]

const lacking: Record<Tier, readonly SettingName[]> = {
  Basic: [
    'RequiresSession',
    'RequiresDuplicateDetection',
    'ForwardTo',
    'ForwardDeadLetteredMessagesTo',
    'EnableExpress',
    'MaxMessageSizeInKilobytes',
  ],
  Standard: ['MaxMessageSizeInKilobytes'],
  Premium: ['EnableExpress'],
}

/** Refuses what a namespace of this tier would, and returns the settings with the tier's defaults. */
export function fitToTier(tier: Tier, kind: EntityKind, settings: Settings): Settings {
  const refuse = (problem: string): never => {
    throw new Refusal('invalid', `SubCode=40000. ${problem}`)
  }
  if (tier === 'Basic' && kind !== 'Queue')
    refuse(`Cannot operate on type ${kind} because the namespace is using 'Basic' tier.`)
  const lacked = lacking[tier].find((name) => settings[name])
  if (lacked) refuse(`The property '${lacked}' cannot be set because the namespace is using '${tier}' tier.`)
  if (settings.LockDuration < 5000) refuse('LockDuration must be at least PT5S.')
  if (settings.DuplicateDetectionHistoryTimeWindow < 20_000) {
    refuse('DuplicateDetectionHistoryTimeWindow must be at least PT20S.')
  }
  const allowedSizes = tier === 'Premium' ? largeSizes : sizes
  if (!allowedSizes.includes(settings.MaxSizeInMegabytes)) {
    refuse(`MaxSizeInMegabytes must be one of ${allowedSizes.join(', ')} in the '${tier}' tier.`)
  }
  const life = settings.DefaultMessageTimeToLive
  if (tier !== 'Basic' || life <= longestBasicLifeMs) return settings
  if (life < longestDurationMs) refuse("DefaultMessageTimeToLive may be at most P14D in the 'Basic' tier.")
  return { ...settings, DefaultMessageTimeToLive: longestBasicLifeMs }
}
