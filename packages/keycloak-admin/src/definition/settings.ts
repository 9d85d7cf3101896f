import * as z from 'zod'
import { extraFields, reservedFields } from './extra-fields.js'

const flag = z.boolean().optional()
const count = z.int().min(0).optional()
const text = z.string().optional()

/** Keycloak's own names. Durations are in seconds. A setting that is left out is left alone. */
const named = z.strictObject({
  enabled: z.boolean().default(true),
  displayName: text,
  displayNameHtml: text,
  sslRequired: z.enum(['all', 'external', 'none']).optional(),
  registrationAllowed: flag,
  registrationEmailAsUsername: flag,
  rememberMe: flag,
  verifyEmail: flag,
  loginWithEmailAllowed: flag,
  duplicateEmailsAllowed: flag,
  resetPasswordAllowed: flag,
  editUsernameAllowed: flag,
  passwordPolicy: text,
  bruteForceProtected: flag,
  permanentLockout: flag,
  failureFactor: count,
  waitIncrementSeconds: count,
  maxFailureWaitSeconds: count,
  defaultSignatureAlgorithm: text,
  revokeRefreshToken: flag,
  refreshTokenMaxReuse: count,
  accessTokenLifespan: count,
  ssoSessionIdleTimeout: count,
  ssoSessionMaxLifespan: count,
  offlineSessionIdleTimeout: count,
  actionTokenGeneratedByAdminLifespan: count,
  actionTokenGeneratedByUserLifespan: count,
  loginTheme: text,
  accountTheme: text,
  emailTheme: text,
  internationalizationEnabled: flag,
  supportedLocales: z.array(z.string()).optional(),
  defaultLocale: text,
  eventsEnabled: flag,
  eventsExpiration: count,
  eventsListeners: z.array(z.string()).optional(),
  adminEventsEnabled: flag,
  adminEventsDetailsEnabled: flag,
  browserSecurityHeaders: z.record(z.string(), z.string()).optional(),
  attributes: z.record(z.string(), z.string()).optional(),
  smtpServer: z
    .strictObject({
      host: z.string().min(1),
      port: z.union([z.int(), z.string()]).optional(),
      from: z.string().min(1),
      fromDisplayName: text,
      replyTo: text,
      ssl: flag,
      starttls: flag,
      allowutf8: flag.describe('Without it, Keycloak refuses an address that is not ASCII before its @'),
      user: text,
      password: text,
    })
    .optional(),
})

export const namedSettings = Object.keys(named.shape)

export const settingsSchema = named.extend({ extra: extraFields([...namedSettings, ...reservedFields.realm]) })
