export const typeGroups = ['images', 'documents', 'archives', 'email', 'text', 'xml', 'media'] as const

/** A name for several content types, which a bucket's `accept` may list. */
export type TypeGroup = (typeof typeGroups)[number]

/** A content type that a bucket can accept, with its extensions and other names. */
export interface TypeDefinition {
  type: string
  /** A type without a group is accepted only by a bucket that names it. */
  group?: TypeGroup
  /** Without the dot. */
  extensions: readonly string[]
  /** Other names that browsers, inspectors and Dosaic have for the type. */
  aliases?: readonly string[]
}

const ooxml = 'application/vnd.openxmlformats-officedocument'
const openDocument = 'application/vnd.oasis.opendocument'

export const officeTypes = {
  docx: `${ooxml}.wordprocessingml.document`,
  xlsx: `${ooxml}.spreadsheetml.sheet`,
  pptx: `${ooxml}.presentationml.presentation`,
  vsdx: 'application/vnd.ms-visio.drawing',
  doc: 'application/msword',
  xls: 'application/vnd.ms-excel',
  ppt: 'application/vnd.ms-powerpoint',
  msg: 'application/vnd.ms-outlook',
  /** A password hides which of the three newer formats is inside. */
  encrypted: 'application/x-ooxml-encrypted',
} as const

type Row = [type: string, extensions: string, ...aliases: string[]]

const define = (group: TypeGroup | undefined, rows: Row[]): TypeDefinition[] =>
  rows.map(([type, extensions, ...aliases]) => ({ type, group, extensions: extensions.split(' '), aliases }))

/** What each group accepts. Pass a changed copy as `types`. */
export const defaultTypes: readonly TypeDefinition[] = [
  ...define('images', [
    ['image/jpeg', 'jpg jpeg jpe jfif', 'image/jpg', 'image/pjpeg'],
    ['image/png', 'png apng', 'image/apng', 'image/x-png'],
    ['image/gif', 'gif'],
    ['image/webp', 'webp'],
    ['image/avif', 'avif'],
    ['image/heic', 'heic', 'image/heic-sequence'],
    ['image/heif', 'heif hif', 'image/heif-sequence'],
    ['image/jxl', 'jxl'],
    ['image/bmp', 'bmp', 'image/x-ms-bmp'],
    ['image/tiff', 'tif tiff'],
    ['image/x-adobe-dng', 'dng', 'image/dng'],
    ['image/x-icon', 'ico', 'image/vnd.microsoft.icon'],
    ['image/vnd.adobe.photoshop', 'psd'],
  ]),
  ...define('documents', [
    ['application/pdf', 'pdf', 'application/x-pdf'],
    ['application/rtf', 'rtf', 'text/rtf'],
    [officeTypes.doc, 'doc dot'],
    [officeTypes.xls, 'xls xlt', 'application/excel'],
    [officeTypes.ppt, 'ppt pps', 'application/mspowerpoint'],
    [officeTypes.docx, 'docx'],
    [officeTypes.xlsx, 'xlsx'],
    [officeTypes.pptx, 'pptx'],
    [`${ooxml}.wordprocessingml.template`, 'dotx'],
    [`${ooxml}.spreadsheetml.template`, 'xltx'],
    [`${ooxml}.presentationml.template`, 'potx'],
    [`${ooxml}.presentationml.slideshow`, 'ppsx'],
    ['application/vnd.ms-word.document.macroenabled.12', 'docm'],
    ['application/vnd.ms-excel.sheet.macroenabled.12', 'xlsm'],
    ['application/vnd.ms-excel.sheet.binary.macroenabled.12', 'xlsb'],
    ['application/vnd.ms-powerpoint.presentation.macroenabled.12', 'pptm'],
    ['application/vnd.ms-word.template.macroenabled.12', 'dotm'],
    ['application/vnd.ms-excel.template.macroenabled.12', 'xltm'],
    ['application/vnd.ms-powerpoint.template.macroenabled.12', 'potm'],
    ['application/vnd.ms-powerpoint.slideshow.macroenabled.12', 'ppsm'],
    [officeTypes.vsdx, 'vsdx', 'application/vnd.visio', 'application/vnd.ms-visio.drawing.main+xml'],
    [`${openDocument}.text`, 'odt'],
    [`${openDocument}.spreadsheet`, 'ods'],
    [`${openDocument}.presentation`, 'odp'],
    [`${openDocument}.graphics`, 'odg'],
    [`${openDocument}.formula`, 'odf'],
    [`${openDocument}.text-template`, 'ott'],
    [`${openDocument}.spreadsheet-template`, 'ots'],
    [`${openDocument}.presentation-template`, 'otp'],
    [`${openDocument}.graphics-template`, 'otg'],
    ['application/vnd.apple.pages', 'pages', 'application/x-iwork-pages-sffpages'],
    ['application/vnd.apple.numbers', 'numbers', 'application/x-iwork-numbers-sffnumbers'],
    // The extension .key is also that of private keys, so it is left to the list of all types.
    ['application/vnd.apple.keynote', 'keynote', 'application/x-iwork-keynote-sffkey'],
    ['application/epub+zip', 'epub'],
    ['image/vnd.dwg', 'dwg', 'application/acad'],
  ]),
  ...define('archives', [
    ['application/zip', 'zip', 'application/x-zip-compressed'],
    ['application/vnd.rar', 'rar', 'application/x-rar-compressed', 'application/x-rar'],
    ['application/x-7z-compressed', '7z'],
    ['application/gzip', 'gz tgz', 'application/x-gzip', 'application/x-gz', 'application/x-compressed-tar'],
    ['application/x-bzip2', 'bz2 tbz2 tb2'],
    ['application/x-tar', 'tar'],
    ['application/x-xz', 'xz'],
    ['application/zstd', 'zst'],
  ]),
  ...define('email', [
    ['message/rfc822', 'eml'],
    [officeTypes.msg, 'msg pst'],
  ]),
  ...define('text', [
    ['text/plain', 'txt text log'],
    ['text/csv', 'csv', 'application/csv', 'text/x-csv', 'text/comma-separated-values'],
    ['text/tab-separated-values', 'tsv'],
    ['text/markdown', 'md markdown', 'text/x-markdown'],
    ['text/calendar', 'ics'],
    ['text/vcard', 'vcf', 'text/x-vcard', 'text/directory'],
    ['text/vtt', 'vtt'],
    ['application/json', 'json', 'text/json'],
    ['application/yaml', 'yaml yml', 'text/yaml', 'application/x-yaml'],
  ]),
  ...define('xml', [['application/xml', 'xml', 'text/xml']]),
  ...define('media', [
    ['audio/mpeg', 'mp3', 'audio/mp3'],
    ['audio/mp4', 'm4a', 'audio/x-m4a'],
    ['audio/aac', 'aac', 'audio/x-aac', 'audio/vnd.dlna.adts'],
    ['audio/aiff', 'aif aiff', 'audio/x-aiff'],
    ['audio/flac', 'flac', 'audio/x-flac'],
    ['audio/wav', 'wav', 'audio/x-wav', 'audio/wave'],
    ['audio/midi', 'mid midi'],
    ['audio/ogg', 'ogg oga opus', 'application/ogg'],
    ['video/ogg', 'ogv'],
    ['video/mp4', 'mp4'],
    ['video/x-m4v', 'm4v'],
    ['video/quicktime', 'mov'],
    ['video/webm', 'webm', 'audio/webm'],
    ['video/x-matroska', 'mkv', 'video/matroska'],
    ['video/x-msvideo', 'avi', 'video/vnd.avi', 'video/avi', 'video/msvideo'],
    ['video/mpeg', 'mpg mpeg', 'video/mp1s', 'video/mp2p'],
    ['video/3gpp', '3gp', 'video/3gp'],
    ['video/x-flv', 'flv'],
  ]),
  ...define(undefined, [['image/svg+xml', 'svg']]),
]
