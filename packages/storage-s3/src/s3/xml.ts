import { XMLParser } from 'fast-xml-parser'

export interface Reply {
  Error?: { Code?: string; Region?: string; RequestId?: string }
  CopyObjectResult?: { ETag?: string }
  InitiateMultipartUploadResult?: { UploadId?: string }
  CompleteMultipartUploadResult?: { ETag?: string }
  ListBucketResult?: {
    EncodingType?: string
    IsTruncated?: string
    NextContinuationToken?: string
    CommonPrefixes?: { Prefix: string }[]
    Contents?: { Key: string; Size: string; LastModified: string }[]
  }
}

// Values stay text, untrimmed: "007" and " a" are keys. A page of 1,000 keys holds thousands of entities.
const parser = new XMLParser({
  parseTagValue: false,
  trimValues: false,
  htmlEntities: true,
  processEntities: { maxTotalExpansions: Infinity },
  isArray: (name) => name === 'Contents' || name === 'CommonPrefixes',
})

/** Empty when the text is no XML, as with a proxy's error page. */
export function parseReply(text: string): Reply {
  try {
    return text === '' ? {} : (parser.parse(text.trimStart()) as Reply)
  } catch {
    return {}
  }
}

export function escapeXml(text: string): string {
  return text.replace(/&/g, '&amp;').replace(/</g, '&lt;').replace(/>/g, '&gt;')
}
