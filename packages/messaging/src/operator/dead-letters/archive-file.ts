import { open, type FileHandle } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf, messageOf } from '@keelson/core'
import { formatLine, invalidArchive, isArchiveRecord, linePrefix, parseJson } from './archive-format.js'
import type { Peeked } from './peek.js'
import type { Place } from './store.js'

const chunkBytes = 64 * 1024
const lineFeed = 0x0a

async function openFile(path: string, flags: 'a+' | 'ax' | 'r'): Promise<FileHandle> {
  try {
    // Messages hold customers' data, so a new file is its owner's alone.
    return await open(path, flags, 0o600)
  } catch (error) {
    if (codeOf(error) === 'EEXIST') throw invalidArchive(`"${path}" exists already. Name a new file`)
    throw invalidArchive(`"${path}" cannot be opened: ${messageOf(error)}`)
  }
}

/** The bytes after the last line feed before `end`. */
async function readBack(file: FileHandle, end: number): Promise<Buffer> {
  const chunks: Buffer[] = []
  for (let position = end; position > 0; position -= chunkBytes) {
    const length = Math.min(chunkBytes, position)
    const { buffer } = await file.read(Buffer.alloc(length), 0, length, position - length)
    chunks.unshift(buffer.subarray(buffer.lastIndexOf(lineFeed) + 1))
    if (buffer.includes(lineFeed)) break
  }
  return Buffer.concat(chunks)
}

/** A run that was killed may have left half a line. Its message was never deleted, so the half goes. */
async function prepareToAppend(file: FileHandle, path: string): Promise<void> {
  const stats = await file.stat()
  if (!stats.isFile()) throw invalidArchive(`"${path}" is not a regular file, so it would not keep the messages`)
  const foreign = invalidArchive(`"${path}" does not end as an archive of messages does. Name another file`)
  const tail = await readBack(file, stats.size)
  const text = tail.toString()
  if (isArchiveRecord(parseJson(text))) return file.appendFile('\n')
  if (!text.startsWith(linePrefix) && !linePrefix.startsWith(text)) throw foreign
  const whole = stats.size - tail.length
  if (whole > 0 && !isArchiveRecord(parseJson((await readBack(file, whole - 1)).toString()))) throw foreign
  if (tail.length > 0) await file.truncate(whole)
}

/** A new file's name lasts only once its folder is flushed. Windows cannot open a folder, and does not need to. */
async function flushFolder(path: string): Promise<void> {
  const folder = await open(dirname(path), 'r').catch(() => undefined)
  await folder?.sync().catch(() => {})
  await folder?.close()
}

export class ArchiveFile {
  readonly #file: FileHandle
  readonly #namespace: string

  private constructor(file: FileHandle, namespace: string) {
    this.#file = file
    this.#namespace = namespace
  }

  static async create(path: string, namespace: string): Promise<ArchiveFile> {
    const file = await openFile(path, 'ax')
    await flushFolder(path)
    return new ArchiveFile(file, namespace)
  }

  static async append(path: string, namespace: string): Promise<ArchiveFile> {
    const file = await openFile(path, 'a+')
    try {
      await prepareToAppend(file, path)
    } catch (error) {
      await file.close()
      throw error
    }
    await flushFolder(path)
    return new ArchiveFile(file, namespace)
  }

  /** Resolves once the messages are on the disk. */
  async add(place: Place, letters: readonly Peeked[]): Promise<void> {
    await this.#file.appendFile(
      Buffer.concat(letters.map((letter) => Buffer.from(formatLine(this.#namespace, place, letter)))),
    )
    await this.#file.sync()
  }

  close(): Promise<void> {
    return this.#file.close()
  }
}

/** Windows PowerShell saves the output of `jq ... > file` as UTF-16, with a byte-order mark. */
async function encodingOf(file: FileHandle): Promise<BufferEncoding> {
  const { buffer } = await file.read(Buffer.alloc(2), 0, 2, 0)
  return buffer.readUInt16LE() === 0xfeff ? 'utf16le' : 'utf8'
}

/** The lines that are not blank, numbered from 1. */
export async function* readLines(path: string): AsyncGenerator<{ number: number; text: string }> {
  const file = await openFile(path, 'r')
  try {
    const stats = await file.stat()
    if (stats.isDirectory()) throw invalidArchive(`"${path}" is a folder`)
    // A pipe cannot be read twice.
    const encoding = stats.isFile() ? await encodingOf(file) : 'utf8'
    let [number, rest] = [0, '']
    // Split by hand, because readline reads ahead without limit and also breaks lines at U+2028.
    for await (const chunk of file.createReadStream({ encoding, autoClose: false }) as AsyncIterable<string>) {
      const [first = '', ...others] = chunk.split('\n')
      const lines = [rest + first, ...others]
      rest = lines.pop() ?? ''
      for (const line of lines) if ((number++, line.trim())) yield { number, text: line.trim() }
    }
    if (rest.trim()) yield { number: number + 1, text: rest.trim() }
  } finally {
    await file.close()
  }
}
