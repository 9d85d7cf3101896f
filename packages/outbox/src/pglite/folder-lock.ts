import { readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf } from '@keelson/core'
import { outboxError } from '../errors.js'

const heldHere = new Set<string>()

function isRunning(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'EPERM'
  }
}

/** PGlite takes no lock of its own, and two that share a folder destroy it. Resolves to the function that unlocks. */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  const file = join(folder, 'in-use.pid')
  for (;;) {
    try {
      await writeFile(file, String(process.pid), { flag: 'wx' })
      heldHere.add(file)
      return () => rm(file, { force: true }).then(() => void heldHere.delete(file))
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error
    }
    const pid = Number(await readFile(file, 'utf8').catch(() => ''))
    // In a container, the process that left the file may have had this one's id.
    if (pid === process.pid ? heldHere.has(file) : isRunning(pid)) {
      throw outboxError(
        'FOLDER_IN_USE',
        `The database in ${folder} is open in process ${pid}. Stop that, or use another folder. If it is no longer running, delete ${file}.`,
      )
    }
    await rm(file, { force: true })
  }
}
