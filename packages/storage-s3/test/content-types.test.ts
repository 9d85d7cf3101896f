import { gzipSync } from 'node:zlib'
import { defaultTypes, inspectContent } from '@keelson/storage-s3'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { onDisk } from './support/local.js'
import { compoundFile, elf, exe, heic, inChunks, jpeg, MiB, noise, png, svg, zip } from './support/samples.js'

async function typeIn(accept, body, options, storageOptions = {}) {
  const { storage } = await onDisk({ buckets: { files: { accept } }, ...storageOptions })
  return (await storage.put('files', body, typeof options === 'string' ? { filename: options } : options)).contentType
}

const office = (part) => zip({ 'media/large.bin': noise(1.5 * MiB), [part]: '<a/>', '[Content_Types].xml': '<Types/>' })
const utf16 = (text) => Buffer.from(text, 'utf16le')
const webm = Buffer.concat([Buffer.from('1a45dfa3874282847765626d', 'hex'), Buffer.alloc(99)])
const mail = 'From: a@example.com\r\nSubject: Hi\r\n\r\nHello'

test.each([
  ['any', png, { contentType: 'text/x-mine; v=1', filename: 'a.pdf' }, 'text/x-mine; v=1'],
  ['any', png, 'A.PDF', 'application/pdf'],
  ['any', png, { extension: 'gif' }, 'image/gif'],
  ['any', 'a,b', { key: 'a.csv' }, 'text/csv'],
  ['any', png, { key: 'ann@example.com' }, 'image/png'],
  ['any', png, 'a.unheard-of', 'image/png'],
  ['any', noise(999), {}, 'application/octet-stream'],
  ['any', '', {}, 'application/octet-stream'],
  ['images', jpeg, 'IMG_1.JPG', 'image/jpeg'],
  ['images', heic, 'IMG_1.HEIC', 'image/heic'],
  ['images', jpeg, 'saved-as.png', 'image/png'],
  ['images', png, { contentType: 'application/octet-stream' }, 'image/png'],
  ['images', png, { contentType: 'binary/octet-stream' }, 'image/png'],
  [['images', 'image/svg+xml'], svg, 'a.svg', 'image/svg+xml'],
  ['text', '', 'empty.txt', 'text/plain'],
  ['text', 'BMI,age\n1,2', 'a.csv', 'text/csv'],
  ['text', 'MZ,Mozambique\n', { filename: 'a.csv', contentType: 'application/vnd.ms-excel' }, 'text/csv'],
  ['text', utf16('\ufeffимя;年齢\r\n'), 'a.csv', 'text/csv'],
  ['text', utf16('\ufeffa,b').swap16(), 'a.csv', 'text/csv'],
  ['text', utf16('name,age\r\n'), 'a.csv', 'text/csv'],
  ['text', utf16('имя;возраст\r\n'), 'a.csv', 'text/csv'],
  ['text', Buffer.from('fffe000061000000', 'hex'), 'a.txt', 'text/plain'],
  ['text', Buffer.from('Stra\xdfe;\x80\r\n\x1a', 'latin1'), 'a.csv', 'text/csv'],
  ['text', Buffer.from('82b182f182c982bf82cd0a', 'hex'), 'shift-jis.txt', 'text/plain'],
  ['text', mail, {}, 'text/plain'],
  ['xml', '<order id="1"/>', 'a.xml', 'application/xml'],
  ['email', mail, 'a.eml', 'message/rfc822'],
  ['email', compoundFile(['__properties_version1.0']), 'a.msg', 'application/vnd.ms-outlook'],
  ['documents', '\n%PDF-1.4\n', 'a.pdf', 'application/pdf'],
  ['documents', '{\\rtf1 Hi}', 'a.doc', 'application/msword'],
  ['documents', compoundFile(['1Table', 'Data', 'WordDocument']), {}, 'application/msword'],
  ['documents', compoundFile(['Workbook'], 14_100), 'large.xls', 'application/vnd.ms-excel'],
  ['documents', compoundFile(['EncryptedPackage']), 'locked.xlsx', /spreadsheetml/],
  ['documents', inChunks(office('word/document.xml')), {}, /wordprocessingml/],
  ['documents', office('xl/workbook.xml'), 'a.xlsm', /macroenabled/],
  ['archives', zip({ a: 'b' }), { contentType: 'application/x-zip-compressed' }, /zip/],
  ['archives', gzipSync('a'), 'a.tar.gz', 'application/gzip'],
  ['application/x-mine', noise(999), { contentType: 'application/x-mine' }, 'application/x-mine'],
  ['media', webm, { contentType: 'video/webm;codecs=vp8,opus' }, 'video/webm;codecs="vp8,opus"'],
  ['any', 'x', { contentType: 'video/mp4; codecs="avc1.42E01E, mp4a.40.2"' }, 'codecs="avc1.42E01E, mp4a.40.2"'],
  ['any', 'x', { contentType: 'text/plain; name="é"; charset=utf-8' }, /^text\/plain;charset=utf-8$/],
  ['any', 'x', { contentType: 'text/plain;a=b\r\nSet-Cookie: c' }, /^text\/plain$/],
  ['documents', office('word/document.xml'), 'a.dotm', /template.macroenabled/],
  ['documents', office('ppt/presentation.xml'), 'a.ppsm', /slideshow.macroenabled/],
  [undefined, office('visio/document.xml'), 'a.vsdx', /visio/],
  [undefined, zip({ 'Index/Document.iwa': 'a' }), 'a.pages', /apple.pages/],
  [undefined, 'BEGIN:VCALENDAR\r\nEND:VCALENDAR', 'a.ics', 'text/calendar'],
  ['text', `${'A line of text.\n'.repeat(700)}\x02`, 'from-a-pdf.txt', 'text/plain'],
  ['email', 'From : a@example.com\r\nSubject : Hi\r\n\r\nHello', 'a.eml', 'message/rfc822'],
  ['media', Buffer.concat([Buffer.alloc(500), Buffer.from('fffb9064', 'hex'), noise(999)]), 'a.mp3', 'audio/mpeg'],
  ['media', Buffer.concat([Buffer.from('49443303000000000005', 'hex'), noise(999)]), 'a.mp3', 'audio/mpeg'],
  [undefined, png, {}, 'image/png'],
])('%#: a bucket of %s takes an ordinary file', async (accept, body, options, type) => {
  expect(await typeIn(accept, body, options)).toMatch(type)
})

test.each([
  ['images', elf, { contentType: 'image/png' }, 'application/x-elf'],
  ['images', 'just text', 'a.jpg', 'text/plain'],
  ['images', 'BMI,age\n', 'a.bmp', 'text/plain'],
  ['images', svg, 'a.svg', 'image/svg+xml'],
  ['images', svg, 'a.png', 'image/svg+xml'],
  ['images', png, 'a.html', 'claims to be text/html'],
  ['images', noise(999), 'a.png', 'of no known type'],
  ['images', '', 'a.png', 'empty'],
  ['image/png', jpeg, 'a.png', 'image/jpeg'],
  ['image/svg+xml', '<html></html>', 'a.svg', 'text/html'],
  ['text', exe, 'a.txt', 'application/x-msdownload'],
  ['text', noise(999), 'a.csv', 'of no known type'],
  ['text', noise(1000), 'a.csv', 'of no known type'],
  ['xml', 'words', 'a.xml', 'text/plain'],
  ['email', noise(999), {}, 'of no known type'],
  ['documents', zip({ 'word/notes.txt': 'a' }), 'a.docx', 'application/zip'],
  ['documents', compoundFile(['\u4840\u3f7f']), 'installer.doc', 'application/x-cfb'],
  ['application/x-mine', exe, { contentType: 'application/x-mine' }, 'application/x-msdownload'],
  ['all', exe, {}, 'application/x-msdownload'],
  ['all', 'just text', 'a.jpg', 'text/plain'],
])('%#: a bucket of %s refuses other content', async (accept, body, options, finding) => {
  await expect(typeIn(accept, body, options)).rejects.toMatchObject({
    code: 'STORAGE_TYPE_NOT_ALLOWED',
    message: expect.stringContaining(finding),
  })
})

test('definitions and the inspector can be replaced', async () => {
  const types = [...defaultTypes, { type: 'image/x-scan', group: 'images', extensions: ['scan'] }]
  const inspector = async (content) =>
    String(await content.read(0, 4)) === 'SCAN' ? 'image/x-scan' : inspectContent(content)
  expect(await typeIn('images', 'SCAN1', {}, { types, inspector })).toBe('image/x-scan')
  expect(await typeIn('any', 'x', 'a.SCAN', { types })).toBe('image/x-scan')
  await expect(typeIn('images', png, 'a.png', { types: [] })).rejects.toThrow('Only images allowed')
})

test('a damaged container never makes the inspector throw', async () => {
  const samples = fc.constantFrom(compoundFile(['Book']), zip({ '[Content_Types].xml': 'a', 'xl/workbook.xml': 'b' }))
  const property = fc.asyncProperty(
    samples,
    fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 60 }),
    fc.nat(40),
    async (sample, edits, cut) => {
      const bytes = Buffer.from(sample.subarray(0, sample.length - cut))
      for (const [at, value] of edits) bytes[8 + (at % (bytes.length - 8))] = value
      const content = { size: bytes.length, read: async (at, length) => bytes.subarray(at, at + length) }
      expect(await inspectContent(content)).toMatch(/^application\//)
    },
  )
  await fc.assert(property, { seed: 1 })
})

test('names the groups that a default bucket takes when it refuses a file', async () => {
  await expect(typeIn(undefined, exe, 'a.pdf')).rejects.toThrow(
    'Only images, documents, archives, email, text, xml, media allowed!',
  )
})
