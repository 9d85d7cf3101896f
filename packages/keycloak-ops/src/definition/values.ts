import * as z from 'zod'
import { isAddress, rangeFault } from './addresses.js'
import { cronFault } from './cron.js'

// HAProxy, NGINX, Java properties, PromQL and Kubernetes each expand or end a value in their own way. So a value that
// reaches one of them is made only of characters that mean nothing in any.

const text = (pattern: RegExp, expected: string): z.ZodString => z.string().regex(pattern, `must be ${expected}`)

const label = '[A-Za-z0-9](?:[A-Za-z0-9-]{0,61}[A-Za-z0-9])?'
const dns = `${label}(?:\\.${label})*`
const dnsPattern = new RegExp(`^${dns}$`)
const objectLabel = '[a-z0-9](?:[a-z0-9-]*[a-z0-9])?'
const subdomain = `${objectLabel}(?:\\.${objectLabel})*`

const without =
  (faultOf: (value: string) => string | undefined) =>
  (value: string, context: z.RefinementCtx): void => {
    const message = faultOf(value)
    if (message) context.addIssue({ code: 'custom', message })
  }

export const port = z.int().min(1).max(65_535)
export const dnsName = text(dnsPattern, 'a DNS name').max(253)
export const address = z.string().refine(isAddress, 'must be an IP address')
export const addressRange = z.string().superRefine(without(rangeFault))
export const host = z
  .string()
  .max(253)
  .refine(
    (value) => isAddress(value) || (dnsPattern.test(value) && !/^[\d.]+$/.test(value)),
    'must be a DNS name or an IP address, with no port',
  )

export const withScheme = (origin: string): string => (origin.includes('://') ? origin : `https://${origin}`)

const originPattern = new RegExp(`^(?:https?://)?${dns}(?::[1-9]\\d{0,4})?/?$`)
export const origin = z
  .string()
  .max(253)
  .regex(originPattern, {
    error: 'must be a host name, or a URL with no path (a path goes in proxy.pathPrefix)',
    abort: true,
  })
  .refine((value) => URL.canParse(withScheme(value)), 'is not a valid host and port')

export const webhookUrl = text(
  new RegExp(`^(?:https://${dns}|http://(?:127\\.0\\.0\\.1|localhost))(?::\\d{1,5})?(?:/[\\w.~/-]*)?$`),
  'an https URL with no credentials or query',
)

export const shortName = text(
  /^[a-z](?:[a-z0-9-]{0,28}[a-z0-9])?$/,
  'up to 30 lower-case letters, digits and "-", starting with a letter',
)
export const namespace = text(/^[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?$/, 'the name of a Kubernetes namespace')
export const objectName = text(
  new RegExp(`^${subdomain}$`),
  'the name of a Kubernetes object: lower-case letters, digits, "-" and "."',
).max(253)
export const identifier = text(/^\w[\w.-]{0,62}$/, 'up to 63 letters, digits, "_", "." and "-"')
export const userName = text(/^\w[\w.@-]{0,127}$/, 'letters, digits, "_", ".", "@" and "-"')
export const filePath = text(/^(?:\/[\w.@+-]+)+$/, 'an absolute path of letters, digits and "_.@+-"').max(512)
export const pathPrefix = text(/^(?:\/\w[\w-]*)+$/, 'a path such as /auth, with no final "/"').max(128)
export const headerName = text(/^[A-Za-z][\w-]{0,39}$/, 'a header name of up to 40 letters, digits, "_" and "-"')
export const image = text(/^[a-z0-9][\w./:@-]*$/, 'an image reference')
export const cpu = text(/^(?:\d+(?:\.\d+)?|\d+m)$/, 'a CPU quantity such as 2 or 500m')
export const bytes = text(/^\d+(?:\.\d+)?(?:[kMGT]|[KMGT]i)$/, 'a quantity with a unit, such as 2Gi').refine(
  (value) => parseFloat(value) !== 0,
  'must be above zero',
)
export const schedule = z
  .string()
  .regex(/^(?:@(?:hourly|daily|weekly|monthly)|[\d*,/-]+(?: [\w*,/?-]+){4})$/, {
    error: 'must be a cron schedule with five fields',
    abort: true,
  })
  .superRefine(without(cronFault))

export const metadataKey = text(
  new RegExp(`^(?:${subdomain}/)?[A-Za-z0-9](?:[\\w.-]{0,61}[A-Za-z0-9])?$`),
  'a Kubernetes key',
)
export const labelValue = text(/^(?:[A-Za-z0-9](?:[\w.-]{0,61}[A-Za-z0-9])?)?$/, 'a label value')
export const labels = z.record(metadataKey, labelValue)
export const annotations = z.record(metadataKey, z.string())

export const optionName = text(
  /^[a-z][a-z0-9]*(?:(?:--?|[._])[a-z0-9]+)*$/,
  "an option's name without its leading dashes, such as log-console-output",
)
export const optionText = z
  .string()
  .min(1)
  .refine(
    (value) => !/[\p{Cc}\u2028\u2029]|\$[{($]/u.test(value),
    'must be one line without "${", "$(" or "$$", which Keycloak or Kubernetes would expand',
  )
export const feature = text(/^[a-z][a-z0-9-]*(?::v\d+)?$/, 'a feature such as token-exchange or token-exchange:v1')
export const variableName = text(/^[A-Za-z_]\w*$/, 'letters, digits and "_"')
export const secretKey = text(/^\w[\w.-]{0,252}$/, 'a key of a Secret')
