import { MiB } from '../config.js'
import type { SuiteResult } from '../results.js'
import { ROW_IDS, ROWS, type RowId } from '../rows.js'
import { figureOf } from './compare.js'

export const ABSENT = '–'

type Units = readonly (readonly [size: number, suffix: string])[]

/** Three significant digits in the largest unit that fits; `units` run from large to small. */
function formatter(...units: Units): (amount: number) => string {
  return (amount) => {
    if (!Number.isFinite(amount)) return ABSENT
    const [size, suffix] = units.find(([size]) => amount >= size) ?? units.at(-1) ?? [1, '']
    return `${Number((amount / size).toPrecision(3))}${suffix}`
  }
}

export const count = formatter([1e6, ' M'], [1e3, ' k'], [1, ''])
export const rate = formatter([1e6, ' M/s'], [1e3, ' k/s'], [1, '/s'])
export const duration = formatter([1e3, ' s'], [1, ' ms'], [1e-3, ' µs'])
export const bytes = formatter([1024 * MiB, ' GiB'], [MiB, ' MiB'], [1024, ' KiB'], [1, ' B'])
export const ratio = formatter([1, '×'])
export const percent = formatter([0.01, '%'])

export function figure(row: RowId, amount: number): string {
  return ROWS[row].isTime ? duration(amount) : rate(amount)
}

/** A Markdown table, padded so that it also reads well in a terminal. */
export function table(header: string[], body: string[][]): string {
  const widths = header.map((_, column) =>
    Math.max(3, ...[header, ...body].map((cells) => cells[column]?.length ?? 0)),
  )
  const line = (cells: string[]): string =>
    `| ${widths.map((width, column) => (cells[column] ?? '').padEnd(width)).join(' | ')} |`
  return [header, widths.map((width) => '-'.repeat(width)), ...body].map(line).join('\n')
}

/** One line of progress. */
export function summarize({ rows }: SuiteResult): string {
  return ROW_IDS.flatMap((row) => {
    const measurement = rows[row]
    return measurement ? [`${row} ${figure(row, figureOf(row, measurement))}`] : []
  }).join(', ')
}
