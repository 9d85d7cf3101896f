import { randomUUID } from 'node:crypto'
import { link, rename, rm, writeFile } from 'node:fs/promises'
import { codeOf } from '@keelson/core'

async function writeWhole(file: string, text: string, publish: typeof link): Promise<void> {
  const draft = `${file}.${randomUUID()}.tmp`
  try {
    await writeFile(draft, text, { mode: 0o600 })
    await publish(draft, file)
  } finally {
    await rm(draft, { force: true })
  }
}

/** No reader sees half of it. Resolves to false if the file was there, and then leaves it. */
export async function createFile(file: string, text: string): Promise<boolean> {
  try {
    await writeWhole(file, text, link)
    return true
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw error
  }
}

export const replaceFile = (file: string, text: string): Promise<void> => writeWhole(file, text, rename)
