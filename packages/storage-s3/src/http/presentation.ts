import { create as contentDisposition, parse } from 'content-disposition'
import { essenceOf } from '../content/type-catalog.js'
import type { StoredFile } from '../storage.js'

/** Types that a browser shows without running them. Any other could be HTML, SVG or XML to some browser. */
const passive =
  /^(image\/(png|apng|jpeg|gif|webp|avif|heic|heif|jxl|bmp|tiff|x-icon)|(audio|video)\/[\w.-]+|text\/(plain|csv)|application\/(pdf|json))$/

export function filenameIn(disposition: string | undefined): string | undefined {
  return disposition ? parse(disposition).parameters.filename : undefined
}

/** A Content-Disposition in plain ASCII that carries any name, less its folders and what could disguise it. */
export function dispositionOf(
  file: StoredFile,
  { filename: given, disposition: wanted }: { filename?: string; disposition?: 'attachment' | 'inline' },
): string {
  const filename = given ?? (filenameIn(file.metadata['content-disposition']) || file.filename)
  const type = wanted === 'inline' && passive.test(essenceOf(file.contentType)) ? 'inline' : 'attachment'
  const name = (filename.split(/[/\\]/).at(-1) || 'download').replace(/[\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069]/gu, '_')
  const fallback = name
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/[^ -~]|["%/\\]/gu, '_')
  return contentDisposition(name, { type, fallback })
}
