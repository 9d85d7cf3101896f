import type { Listing, Page } from '../driver.js'
import { storageError } from '../errors.js'
import type { BucketLocation } from '../naming/bucket-location.js'
import { percentDecode } from '../naming/metadata.js'
import { refusal, withDetails } from './answer.js'
import type { Call, S3Client } from './s3-client.js'

export function listCall(
  { bucket, prefix: base = '' }: BucketLocation,
  { prefix, recursive, pageSize, token }: Omit<Listing, 'bucket'>,
): Call {
  const query: Record<string, string> = { 'encoding-type': 'url', 'list-type': '2', prefix: base + prefix }
  if (!recursive) query.delimiter = '/'
  if (pageSize) query['max-keys'] = String(pageSize)
  if (token) query['continuation-token'] = token
  return { method: 'GET', bucket, query, proof: ({ reply }) => reply.ListBucketResult }
}

export async function listObjects(
  client: S3Client,
  location: BucketLocation,
  listing: Listing,
  signal: AbortSignal,
): Promise<Page> {
  const answer = await client.send(listCall(location, listing), signal)
  if (listing.token && answer.code === 'InvalidArgument')
    throw withDetails(storageError('INVALID_ARGUMENT', 'The pageToken is not one that this listing gave'), answer)
  const result = answer.reply.ListBucketResult
  if (!answer.isOk || !result) throw refusal(answer, location.bucket)
  const token = result.IsTruncated === 'true' ? (result.NextContinuationToken ?? '') : undefined
  if (token === '' || (token && token === listing.token))
    throw storageError('REQUEST_REFUSED', 'The server cut a listing short, and gave no way to go on with it')

  const base = location.prefix ?? ''
  const decode = (key: string): string =>
    result.EncodingType === 'url' ? percentDecode(key.replaceAll('+', ' ')) : key
  // A token comes from outside, and some stores let it lead beyond the prefix.
  const within = (key: string): string[] => (key.startsWith(base + listing.prefix) ? [key.slice(base.length)] : [])
  const objects = (result.Contents ?? []).flatMap(({ Key, Size, LastModified }) =>
    within(decode(Key)).map((key) => ({ key, size: Number(Size), lastModified: new Date(LastModified) })),
  )
  return {
    // Consoles make an empty object with a trailing slash to show a folder.
    objects: objects.filter(({ key, size }) => key !== '' && (size > 0 || !key.endsWith('/'))),
    folders: (result.CommonPrefixes ?? []).flatMap(({ Prefix }) => within(decode(Prefix))),
    token,
    next: token ? (signal) => listObjects(client, location, { ...listing, token }, signal) : undefined,
  }
}
