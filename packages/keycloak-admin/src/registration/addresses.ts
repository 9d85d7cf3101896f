import { createHash } from 'node:crypto'
import * as z from 'zod'
import { isAddress } from '../allow-list/list-file.js'

/** The allow-list's rule, with a dot in the domain. Keycloak has the last word. */
export const emailSchema = z
  .string()
  .trim()
  .toLowerCase()
  .max(254)
  .refine((text) => isAddress(text) && /@.+\./.test(text) && !/^\.|\.[.@]/.test(text), 'Invalid email address')

/**
 * The address itself, if Keycloak takes it as a username. It refuses an apostrophe and other scripts there, so such an
 * address gets a plain name, which a digest keeps apart from every other. Its user signs in with the address.
 */
export function usernameOf(email: string): string {
  const plain = email.replace(/[^\w.@+-]/g, '_')
  return plain === email
    ? email
    : `${plain.slice(0, 230)}+${createHash('sha256').update(email).digest('hex').slice(0, 16)}`
}
