import { NetworkError } from '@keycloak/keycloak-admin-client'
import { isError, isKeelsonError, messageOf } from '@keelson/core'
import * as z from 'zod'
import { adminError } from '../errors.js'

const complaint = z.object({
  field: z.string().optional(),
  error: z.string().optional(),
  errorMessage: z.string().optional(),
  error_description: z.string().optional(),
})
const complaints = complaint.extend({ errors: z.array(complaint).optional() })

export const statusOf = (error: unknown): number | undefined =>
  error instanceof NetworkError ? error.response.status : undefined

/** What Keycloak said against a request, in whichever of its error shapes. */
export function complaintsOf(error: unknown): { field?: string; message: string }[] {
  const { data } = complaints.safeParse(error instanceof NetworkError ? error.responseData : undefined)
  return (data ? (data.errors ?? [data]) : []).map((entry) => ({
    field: entry.field,
    message: entry.errorMessage ?? entry.error_description ?? entry.error ?? 'no reason given',
  }))
}

export async function unlessMissing<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return (await call) ?? undefined
  } catch (error) {
    if (statusOf(error) === 404) return undefined
    throw error
  }
}

/** Gives the admin client's errors a code. They are never kept as the cause, since they hold the whole response. */
export function translateFailure(error: unknown, operation: string): unknown {
  if (isKeelsonError(error)) return error
  if (isError(error) && error.name === 'TypeError' && error.cause !== undefined) {
    return adminError('UNAVAILABLE', `${operation} failed: Keycloak cannot be reached (${messageOf(error.cause)})`)
  }
  if (!(error instanceof NetworkError)) return error
  const { status, url } = error.response
  const reasons = complaintsOf(error).map(({ field, message }) => (field ? `${field}: ${message}` : message))
  const advice = status === 403 ? '. Give the account the realm-management role for this call' : ''
  return adminError(
    status > 500 ? 'UNAVAILABLE' : 'REFUSED',
    `${operation} failed: ${new URL(url).pathname} answered ${[status, ...reasons].join(', ')}${advice}`,
  )
}
