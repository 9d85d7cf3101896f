import { randomUUID } from 'node:crypto'
import { link, open, rename, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'

/** The new file's permissions, and whether an existing file may be replaced. */
export interface AtomicWriteOptions {
  /** The file has this mode, less the umask, from its first byte. Default: 0o666. */
  mode?: number
  /** Rejects with Node's `EEXIST` instead of replacing a file. Of several such writers, exactly one wins. */
  createOnly?: boolean
  signal?: AbortSignal
}

/**
 * Readers see the whole old file or the whole new one, and a failure leaves the old one. The folder must exist. A symbolic
 * link at `path` is replaced, not followed. Only a crash leaves the temporary `.keelson-*.tmp` beside it.
 */
export async function writeFileAtomically(
  path: string,
  data: string | Uint8Array | AsyncIterable<Uint8Array>,
  { mode = 0o666, createOnly = false, signal }: AtomicWriteOptions = {},
): Promise<void> {
  const temporary = join(dirname(path), `.keelson-${randomUUID()}.tmp`)
  const file = await open(temporary, 'wx', mode)
  try {
    try {
      await writeFile(file, data, { signal })
      await file.sync()
    } finally {
      await file.close()
    }
    signal?.throwIfAborted()
    await (createOnly ? link(temporary, path) : rename(temporary, path))
  } finally {
    await rm(temporary, { force: true })
  }
}
