import { KeelsonError } from '@keelson/core'

/** Lines and columns count from 1. */
export interface Position {
  file: string
  line: number
  column: number
}

export interface Fault extends Position {
  message: string
}

/** Stands for the file name of text that came from no file. */
export const unnamedFile = '<text>'

const printedFaults = 100

/** Keeps text from a file on one line, and keeps it from steering a terminal. */
function printable(line: string): string {
  return line.replace(/\p{Cc}/gu, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** Prints `file:line:column message`, which editors and terminals turn into a link. */
export function formatFault({ file, line, column, message }: Fault): string {
  return printable(`${file}:${line}:${column} ${message}`)
}

function inReadingOrder(faults: readonly Fault[]): Fault[] {
  const files = [...new Set(faults.map(({ file }) => file))]
  return faults.toSorted(
    (a, b) => files.indexOf(a.file) - files.indexOf(b.file) || a.line - b.line || a.column - b.column,
  )
}

/** Faults in one or more files. The message has a line for each of the first 100, and `faults` has them all. */
export class DocumentError extends KeelsonError {
  override name = 'DocumentError'
  readonly faults: readonly Fault[]

  constructor(faults: readonly Fault[], { code = 'CONFIG_INVALID_DOCUMENT' }: { code?: string } = {}) {
    const sorted = inReadingOrder(faults)
    const lines = sorted.slice(0, printedFaults).map(formatFault)
    if (sorted.length > printedFaults) lines.push(`and ${sorted.length - printedFaults} more`)
    super(lines.join('\n'), { code, kind: 'invalid' })
    this.faults = sorted
  }
}

/** A size, depth or alias limit was passed. */
export function limitError(position: Position, message: string): DocumentError {
  return new DocumentError([{ ...position, message }], { code: 'CONFIG_LIMIT_EXCEEDED' })
}

export function sizeError(file: string, maxBytes: number): DocumentError {
  return limitError({ file, line: 1, column: 1 }, `the file is larger than the limit of ${maxBytes} bytes`)
}
