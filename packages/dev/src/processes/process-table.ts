import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { codeOf } from '@keelson/core'

export interface ProcessRow {
  pid: number
  parent: number
  group: number
}

export function isRunning(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'EPERM'
  }
}

/** Returns whether the group has a process. That may be one that has ended, and that no parent has collected. */
export function signalGroup(group: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-group, signal)
  } catch {
    return false
  }
}

/** The processes that have not ended, or undefined on a machine without `ps`. */
export async function listProcesses(): Promise<ProcessRow[] | undefined> {
  const columns = ['pid=', 'ppid=', 'pgid=', 'stat='].flatMap((column) => ['-o', column])
  const listing = await promisify(execFile)('ps', ['-A', ...columns]).catch(() => undefined)
  return listing?.stdout
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter((fields) => !fields[3]?.startsWith('Z'))
    .map(([pid, parent, group]) => ({ pid: Number(pid), parent: Number(parent), group: Number(group) }))
}

/** These groups, and those that their processes have started, as some watchers do for the program that they run. */
export function groupsUnder(groups: Iterable<number>, table: readonly ProcessRow[]): number[] {
  const all = new Set(groups)
  const groupOf = new Map(table.map(({ pid, group }) => [pid, group]))
  for (const known of all) for (const { parent, group } of table) if (groupOf.get(parent) === known) all.add(group)
  return [...all].filter((group) => group > 1 && table.some((row) => row.group === group))
}
