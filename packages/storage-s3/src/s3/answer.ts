import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import { quote, storageError } from '../errors.js'
import type { Reply } from './xml.js'

export interface Answer {
  status: number
  /** S3's error code. An answer to HEAD has none. */
  code: string | undefined
  /** The status is good, and the answer holds the proof that its call asked for. */
  isOk: boolean
  headers: IncomingHttpHeaders
  reply: Reply
  response: IncomingMessage
  /** An earlier try may have taken effect. */
  isRepeat: boolean
}

/** The property `s3` of an error that an answer from S3 caused. */
export interface S3ErrorDetails {
  status: number
  code: string | undefined
  requestId: string | undefined
}

const transientCodes = [
  ...['InternalError', 'ServiceUnavailable', 'SlowDown', 'RequestTimeout', 'OperationAborted'],
  ...['ConditionalRequestConflict', 'KMS.ThrottlingException', 'ThrottlingException', 'RequestLimitExceeded'],
  // The bytes were damaged on their way.
  ...['BadDigest', 'XAmzContentSHA256Mismatch', 'IncompleteBody'],
]

const credentialCodes = [
  ...['ExpiredToken', 'TokenRefreshRequired', 'InvalidToken', 'InvalidTokenId'],
  ...['InvalidAccessKeyId', 'SignatureDoesNotMatch'],
]

/** S3 sends its 200 before it knows the outcome, so one that ends without a result is a failure on its side. */
const lacksProof = ({ status, code, isOk }: Answer): boolean => status < 300 && !isOk && !code

export function isTransient(answer: Answer): boolean {
  const { status, code = '' } = answer
  if (answer.isOk) return false
  const isBusy = (status >= 500 && status !== 501) || [408, 429, 499].includes(status)
  return isBusy || transientCodes.includes(code) || lacksProof(answer)
}

export const refusesCredentials = ({ status, code = '' }: Answer): boolean =>
  status === 401 || credentialCodes.includes(code)

export function regionIn({ headers, reply }: Answer): string | undefined {
  const region = headers['x-amz-bucket-region'] ?? reply.Error?.Region
  return typeof region === 'string' && /^[\w-]+$/.test(region) ? region : undefined
}

export function describe(answer: Answer): string {
  if (lacksProof(answer)) return `${answer.status} without a result. Check that the endpoint is an S3 server`
  return `${answer.status}${answer.code ? ` ${answer.code.slice(0, 64)}` : ''}`
}

export function withDetails(error: Error, { status, code, headers, reply }: Answer): Error {
  const id = headers['x-amz-request-id'] ?? reply.Error?.RequestId
  const s3: S3ErrorDetails = { status, code, requestId: typeof id === 'string' ? id : undefined }
  return Object.assign(error, { s3 })
}

type Meaning = [reason: Parameters<typeof storageError>[0], advice: string]

const meanings = new Map<string | undefined, Meaning>([
  ['NoSuchBucket', ['BUCKET_NOT_FOUND', 'Check bucketPrefix and location, or call start() or createBucket() first']],
  ['InvalidObjectState', ['ARCHIVED', 'The file is archived, and must be restored before it can be read']],
  ['ExpiredToken', ['ACCESS_DENIED', 'The session token has expired. Give credentials as a function to refresh it']],
  ['AccessDenied', ['ACCESS_DENIED', "Check the permissions of the credentials, and the bucket's policy"]],
  ['RequestTimeTooSkewed', ['ACCESS_DENIED', "Check this machine's clock"]],
  ['MetadataTooLarge', ['INVALID_METADATA', 'The file name and metadata are more than this server takes']],
  ['KeyTooLongError', ['INVALID_KEY', 'The key is longer than this server takes']],
  ['EntityTooLarge', ['TOO_LARGE', 'The file, or partBytes, is larger than this server takes']],
  ['InvalidStorageClass', ['REQUEST_REFUSED', 'This server does not have that storageClass']],
  ['NotImplemented', ['NOT_SUPPORTED', 'This server lacks what was asked for, such as createOnly, encryption or tags']],
])

function meaningOf(answer: Answer): Meaning {
  const known = meanings.get(answer.code)
  if (known) return known
  if (refusesCredentials(answer) || answer.status === 403)
    return ['ACCESS_DENIED', 'Check accessKey and secretKey, or credentials, and their permissions']
  if (answer.status < 300 || answer.status >= 400) return ['REQUEST_REFUSED', '']
  const region = regionIn(answer)
  return [
    'REQUEST_REFUSED',
    region
      ? `The bucket is in ${region}. Set region to that, and endpoint to that region's`
      : 'Only a temporary redirect within the same service is followed. Check the endpoint',
  ]
}

/** The error for an answer that the caller has no better name for. S3's own message is left out, as it can quote the access key. */
export function refusal(answer: Answer, bucket: string | undefined): Error {
  const [reason, advice] = meaningOf(answer)
  const what = `S3 answered ${describe(answer)}${bucket ? ` for the bucket ${quote(bucket)}` : ''}`
  return withDetails(storageError(reason, advice ? `${what}. ${advice}` : what), answer)
}
