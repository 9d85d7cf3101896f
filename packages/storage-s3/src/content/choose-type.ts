import { supportedMimeTypes } from 'file-type'
import type { Content } from '../body/content.js'
import { storageError } from '../errors.js'
import type { ContentInspector } from './inspect-content.js'
import { essenceOf, unknownType, type TypeCatalog } from './type-catalog.js'
import { defaultTypes, officeTypes, typeGroups } from './type-definitions.js'

export interface Claim {
  declared: string | undefined
  /** The type of the extension. */
  implied: string | undefined
}

export interface Restriction {
  /** As the bucket lists them, for messages. */
  names: readonly string[]
  types: ReadonlySet<string>
}

export interface Typing {
  catalog: TypeCatalog
  inspector: ContentInspector
  restriction: Restriction | undefined
}

const isXml = (type: string): boolean => type === 'application/xml' || type.endsWith('+xml')
const isPlainText = (type: string): boolean => /^text\/|^application\/(json|yaml|x-ndjson)$|\+json$/.test(type)
const isReadable = (type: string): boolean => isPlainText(type) || isXml(type) || type === 'message/rfc822'
const isOoxml = (type: string): boolean => /openxmlformats|macroenabled|ms-visio\.drawing/.test(type)
const isIwork = (type: string): boolean => /\.(pages|numbers|keynote)$/.test(type)
const hasSignature = (type: string): boolean =>
  supportedMimeTypes.has(type) || defaultTypes.some((known) => known.type === type)

/** Whether bytes that were recognised as `found` can be a file of the type `claimed`. */
function canBe(claimed: string, found: string | undefined): boolean {
  if (claimed === found || claimed === unknownType) return true
  if (isPlainText(claimed)) return found !== undefined && isReadable(found)
  if (isXml(claimed) && claimed !== 'image/svg+xml') return found !== undefined && isXml(found)
  if (found === officeTypes.encrypted) return isOoxml(claimed)
  if (claimed === 'application/zip')
    return found !== undefined && (isOoxml(found) || /opendocument|\+zip$|java-archive/.test(found))
  // Apple's documents are zips with no mark of their own.
  if (isIwork(claimed) && found === 'application/zip') return true
  if (claimed === 'image/heic' || claimed === 'image/heif') return found === 'image/heic' || found === 'image/heif'
  // Nothing can confirm a format without a known signature, but it must not be recognisably something else.
  return !hasSignature(claimed) && (found === undefined || found === 'application/zip' || isReadable(found))
}

function refuse({ names }: Restriction, finding: string): Error {
  const allowed = new Set(names.flatMap((name) => (name === 'all' ? typeGroups : name)))
  return storageError('TYPE_NOT_ALLOWED', `Invalid file format. Only ${[...allowed].join(', ')} allowed! ${finding}.`)
}

/** Browsers say the first for what they do not know, and S3 the second for an object that was stored with no type. */
const nonClaims = [unknownType, 'binary/octet-stream', 'application/x-compressed']

function claimedType({ declared, implied }: Claim): string | undefined {
  const essence = essenceOf(declared ?? unknownType)
  if (nonClaims.includes(essence)) return implied
  // On Windows, browsers call a CSV file an Excel file.
  return essence === officeTypes.xls && implied === 'text/csv' ? implied : declared
}

/** The type to store: declared, else by extension, else by content. A restricted bucket also checks the bytes. */
export async function chooseType(
  content: Content,
  claim: Claim,
  { catalog, inspector, restriction }: Typing,
): Promise<string> {
  if (!restriction) return claim.declared ?? claim.implied ?? (await inspector(content)) ?? unknownType

  const { types } = restriction
  const inspected = await inspector(content)
  const found = inspected === undefined ? undefined : catalog.canonical(inspected)
  const finding = `The content is ${found ?? (content.size === 0 ? 'empty' : 'of no known type')}`
  const evidence = content.size === 0 ? 'text/plain' : found
  const chosen = claimedType(claim)
  if (chosen === undefined) {
    const candidates = [evidence, evidence && isReadable(evidence) ? 'text/plain' : undefined, unknownType]
    const type = candidates.find((candidate) => candidate !== undefined && types.has(candidate))
    if (!type) throw refuse(restriction, finding)
    return type
  }

  const claimed = catalog.canonical(chosen)
  // People save a JPEG as .png, and RTF as .doc. That does no harm where both are welcome.
  const group = catalog.groupOf(claimed)
  const isSibling = found !== undefined && types.has(found) && group !== undefined && group === catalog.groupOf(found)
  if (types.has(claimed) && (isSibling || canBe(claimed, evidence))) return chosen
  throw refuse(restriction, claimed === found ? finding : `${finding}, and the file claims to be ${claimed}`)
}
