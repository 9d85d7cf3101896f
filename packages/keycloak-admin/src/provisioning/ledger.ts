import * as z from 'zod'
import { adminError } from '../errors.js'
import type { Admin, RealmRepresentation } from '../keycloak/representations.js'
import { overlay } from './difference.js'

const attribute = 'keelson.ledger'

const ledgerSchema = z.object({
  version: z.literal(1),
  /** Each is a kind and the names that find one object, such as `["resource", "orders-api", "orders"]`. */
  created: z.array(z.array(z.string())),
  /** Salted hashes of the secrets that Keycloak masks, by which a new one is noticed. */
  secrets: z.record(z.string(), z.string()),
})

/** What the tool created. It lives in an attribute of the realm, and so travels with exports and backups. */
export type Ledger = z.output<typeof ledgerSchema>

export function readLedger(realm: RealmRepresentation | undefined): Ledger {
  const text: unknown = realm?.attributes?.[attribute]
  if (typeof text !== 'string') return { version: 1, created: [], secrets: {} }
  try {
    return ledgerSchema.parse(JSON.parse(text))
  } catch {
    throw adminError(
      'MISCONFIGURED',
      `The realm attribute "${attribute}" is damaged or from a newer version. Upgrade, or remove it to disown all that exists`,
    )
  }
}

export async function updateRealm(admin: Admin, changes: RealmRepresentation): Promise<void> {
  const realm = admin.realmName
  await admin.realms.update({ realm }, overlay(await admin.realms.findOne({ realm }), changes))
}

export const writeLedger = (admin: Admin, ledger: Ledger): Promise<void> =>
  updateRealm(admin, { attributes: { [attribute]: JSON.stringify(ledger) } })
