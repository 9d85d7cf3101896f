import * as z from 'zod'
import { adminError } from '../errors.js'
import type { Admin, RealmRepresentation } from '../keycloak/representations.js'
import { overlay } from './difference.js'

export const ledgerAttribute = 'keelson.ledger'

/** Each is a kind and the names that find one object, such as `["resource", "orders-api", "orders"]`. */
const keys = z.array(z.array(z.string()))
/** Salted hashes of the secrets that Keycloak masks, by which a new one is noticed. */
const secrets = z.record(z.string(), z.string())

const entrySchema = z.object({
  /** Empty for the definition that has no name. */
  name: z.string(),
  /** What it created or took over, and may delete. */
  owned: keys,
  /** What it has declared, but found there. */
  found: keys,
  /** What it relies on beside others, such as a parent group or a setting. */
  shared: keys,
  secrets,
})
const format2 = z.object({ version: z.literal(2), definitions: z.array(entrySchema) })
const format1 = z.object({ version: z.literal(1), created: keys, secrets })

/** Who owns what. It lives in an attribute of the realm, and so travels with exports and backups. */
export type Ledger = z.output<typeof format2>
export type LedgerEntry = z.output<typeof entrySchema>

/** Sorted by name and without empty entries, so that equal ledgers compare equal. */
export function ledgerOf(entries: readonly LedgerEntry[]): Ledger {
  const isUsed = ({ owned, found, shared, secrets }: LedgerEntry): boolean =>
    owned.length + found.length + shared.length + Object.keys(secrets).length > 0
  return { version: 2, definitions: entries.filter(isUsed).sort((a, b) => (a.name < b.name ? -1 : 1)) }
}

export function readLedger(realm: RealmRepresentation | undefined): Ledger {
  const text: unknown = realm?.attributes?.[ledgerAttribute]
  if (typeof text !== 'string') return ledgerOf([])
  try {
    const stored = z.union([format2, format1]).parse(JSON.parse(text))
    if (stored.version === 2) return stored
    const owned = stored.created.filter(([kind]) => kind !== 'realm')
    return ledgerOf([{ name: '', owned, found: [], shared: [], secrets: stored.secrets }])
  } catch {
    throw adminError(
      'MISCONFIGURED',
      `The realm attribute "${ledgerAttribute}" is damaged or from a newer version. Upgrade, or remove it to disown all that exists`,
    )
  }
}

/** Keycloak adds each of these to the attributes when it is sent, and leaves it alone when it is not. */
const sentOnlyIfChanged = Object.fromEntries(
  [
    'clientSessionIdleTimeout',
    'clientSessionMaxLifespan',
    'clientOfflineSessionIdleTimeout',
    'clientOfflineSessionMaxLifespan',
    'scimApiEnabled',
  ].map((field) => [field, undefined]),
)

export async function updateRealm(admin: Admin, changes: RealmRepresentation): Promise<void> {
  const realm = admin.realmName
  const actual = await admin.realms.findOne({ realm })
  // Keycloak also lists some fields among the attributes, where the old value would win over the new one.
  const mirrored = Object.entries(changes).filter(([field]) => Object.hasOwn(actual?.attributes ?? {}, field))
  const attributes = {
    ...Object.fromEntries(mirrored.map(([field, value]) => [field, String(value)])),
    ...changes.attributes,
  }
  await admin.realms.update(
    { realm },
    overlay<RealmRepresentation>({ ...actual, ...sentOnlyIfChanged }, { ...changes, attributes }),
  )
}

export const writeLedger = (admin: Admin, ledger: Ledger): Promise<void> =>
  updateRealm(admin, { attributes: { [ledgerAttribute]: JSON.stringify(ledger) } })
