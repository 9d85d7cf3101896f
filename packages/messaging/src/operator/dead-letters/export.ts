import * as z from '@keelson/core/zod'
import type { Connection } from '../../client/connection/connection.js'
import { ArchiveFile } from './archive-file.js'
import { inGroups, reportingTo } from './bulk.js'
import { peek } from './peek.js'
import { checkQuery, selectionSchema, type Selection } from './query.js'
import { placeOf } from './store.js'

export interface ExportOptions extends Selection {
  /** It must not exist yet. */
  file: string
}

/** How many messages were written, and how many more the broker counted than could be read. */
export interface ExportReport {
  exported: number
  /** How many more messages the broker counts than it showed. Absent when there are none. */
  unseen?: number
}

const exportSchema = selectionSchema.safeExtend({ file: z.string().min(1) })

export async function exportMessages(
  connection: Connection,
  store: 'dead-letters' | 'active',
  given: ExportOptions,
): Promise<ExportReport> {
  const options = { ...checkQuery(exportSchema, given), dryRun: false }
  const place = placeOf(store, options)
  const report: ExportReport = { exported: 0 }
  let archive: ArchiveFile | undefined
  try {
    for await (const letters of inGroups(peek(connection, place, reportingTo(report, options)), options)) {
      // Made after the first read, so that a wrong name or key leaves no file in the way of the next try.
      archive ??= await ArchiveFile.create(options.file, connection.host)
      await archive.add(place, letters)
      report.exported += letters.length
    }
    archive ??= await ArchiveFile.create(options.file, connection.host)
    return report
  } finally {
    await archive?.close()
  }
}
