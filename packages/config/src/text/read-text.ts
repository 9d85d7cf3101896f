import { createReadStream } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { codeOf, KeelsonError, messageOf, withDeadline, type CallOptions } from '@keelson/core'
import { decodeText } from './decode-text.js'
import { sizeError } from './faults.js'

export const defaultMaxBytes = 16 * 1024 * 1024
export const defaultTimeoutMs = 30_000

export interface ReadOptions extends CallOptions {
  /** A larger file is refused without being read to its end. Default: 16 MiB. */
  maxBytes?: number
}

export function fileName(path: string | URL): string {
  return typeof path === 'string' ? path : fileURLToPath(path)
}

const reasons: Readonly<Record<string, string>> = {
  ENOENT: 'it does not exist',
  EISDIR: 'it is a directory, not a file',
  ENOTDIR: 'a part of the path is not a directory',
  EACCES: 'permission is denied',
}

export function readError(path: string, cause: unknown): KeelsonError {
  const code = codeOf(cause) ?? ''
  return new KeelsonError(`Could not read ${path}: ${reasons[code] ?? messageOf(cause)}`, {
    code: code === 'ENOENT' ? 'CONFIG_FILE_NOT_FOUND' : 'CONFIG_FILE_UNREADABLE',
    kind: 'invalid',
    // A server's missing file is not the fault of an HTTP caller, who must not learn its path.
    status: 500,
    cause,
  })
}

/** Reads a text file in any encoding that {@link decodeText} knows. The default deadline is 30 s. */
export async function readText(path: string | URL, options: ReadOptions = {}): Promise<string> {
  const { maxBytes = defaultMaxBytes, timeoutMs = defaultTimeoutMs, signal } = options
  const file = fileName(path)
  const bytes = await withDeadline({ operation: `Reading ${file}`, timeoutMs, signal }, (signal) =>
    // `end` is inclusive, so one byte past the limit arrives. Unlike a stat, this also bounds a pipe.
    buffer(createReadStream(file, { end: maxBytes, signal })).catch((error: unknown) => {
      throw readError(file, error)
    }),
  )
  if (bytes.length > maxBytes) throw sizeError(file, maxBytes)
  return decodeText(bytes, { file })
}
