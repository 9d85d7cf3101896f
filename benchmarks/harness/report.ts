import { availableParallelism, cpus, loadavg, totalmem } from 'node:os'
import type { Figure } from './rounds.js'

/**
 * A bound on the subject's median divided by that of `peer`, or on the median itself when there is no peer. With
 * `byProcessor`, the figure is operations per second of processor time.
 */
export type Target<Name extends string> = { peer?: Name; byProcessor?: boolean } & (
  { atLeast: number } | { atMost: number }
)

export interface Comparison<Name extends string> {
  title: string
  /** Such as `messages/s` or `MiB`. */
  unit: string
  /** The first is the subject, and the rest are its peers. */
  figures: Record<Name, Figure | number>
  targets?: readonly Target<NoInfer<Name>>[]
}

const format = (value: number): string =>
  value.toLocaleString('en-US', Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 })
const medianOf = (figure: Figure | number): number => (typeof figure === 'number' ? figure : figure.median)
const costOf = (figure: Figure | number): number | undefined =>
  typeof figure === 'number' ? undefined : figure.processorMicros
const perProcessorSecond = (figure: Figure | number): number => 1e6 / (costOf(figure) ?? NaN)

/** The processor time, and the subject's speed by that measure. */
function costCells(cost: number | undefined, subjectCost: number | undefined): string[] {
  if (cost === undefined) return ['', '']
  return [format(cost), subjectCost === undefined ? '' : `${format(cost / subjectCost)}×`]
}

function describeMachine(): string {
  const hardware = `${availableParallelism()} cores of ${cpus()[0]?.model ?? 'an unknown CPU'}, ${format(totalmem() / 2 ** 30)} GiB`
  return `Node ${process.versions.node} on ${process.platform} ${process.arch}, ${hardware}, load ${loadavg()[0]?.toFixed(1)}`
}

export function markdownTable(head: string[], rows: string[][]): string {
  const widths = head.map((title, column) => Math.max(3, title.length, ...rows.map((row) => row[column]?.length ?? 0)))
  const line = (cells: string[]): string =>
    `| ${cells.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(' | ')} |`
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')
}

/** Prints the figures, the subject's ratio to each peer and each target's verdict, as Markdown. Returns whether all are met. */
export function report<Name extends string>({ title, unit, figures, targets = [] }: Comparison<Name>): boolean {
  const entries = Object.entries<Figure | number>(figures)
  if (!entries[0]) throw new Error(`"${title}" has no figures`)
  const [subject, subjectFigure] = entries[0]
  const ours = medianOf(subjectFigure)
  const ourCost = costOf(subjectFigure)
  const hasCosts = entries.some(([, figure]) => costOf(figure) !== undefined)
  const rows = entries.map(([name, figure]) => [
    name,
    format(medianOf(figure)),
    typeof figure === 'number' ? '' : `${format(figure.min)} to ${format(figure.max)}`,
    name === subject ? '' : `${format(ours / medianOf(figure))}×`,
    ...(hasCosts ? costCells(costOf(figure), name === subject ? undefined : ourCost) : []),
  ])
  const verdicts = targets.map((target) => {
    const measure = target.byProcessor ? perProcessorSecond : medianOf
    const value = measure(subjectFigure) / (target.peer === undefined ? 1 : measure(figures[target.peer]))
    const isMet = 'atLeast' in target ? value >= target.atLeast : value <= target.atMost
    const bound = 'atLeast' in target ? `at least ${format(target.atLeast)}` : `at most ${format(target.atMost)}`
    const suffix = target.peer === undefined ? ` ${unit}` : `× ${target.peer}`
    const basis = target.byProcessor ? ' by processor time' : ''
    return { isMet, text: `- Target ${isMet ? 'met' : 'MISSED'}: ${format(value)}${suffix}${basis} (${bound})` }
  })
  const costTitles = hasCosts ? ['Processor µs each', `This ÷ ${subject}`] : []
  const table = markdownTable(['', unit, 'Range', `${subject} ÷ this`, ...costTitles], rows)
  const parts = [`\n### ${title}`, table, verdicts.map(({ text }) => text).join('\n'), describeMachine()]
  console.log(parts.filter(Boolean).join('\n\n'))
  return verdicts.every(({ isMet }) => isMet)
}
