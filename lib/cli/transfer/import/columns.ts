import { counted } from '../../amounts'
import type { ImportFlags } from './flags'
import { indexOfField } from './keys'
import { type Layout, usedWidth } from './layout'
import { quoted } from './messages'
import { isBlank } from './rows'
import { BadRecord } from './source'

/** So that `First Name`, ` first name ` and `FIRST_NAME` make the same records. */
const plainName = (cell: string): string =>
  cell.trim().normalize().toLowerCase().replace(/\s+/g, '_')

/** The columns that a header declares, and the records that rows make under it. */
export class Columns {
  readonly names: string[]
  readonly #header: string[]
  /** The JSON that comes before each column's value. */
  readonly #labels: string[]
  readonly #leastCells: number
  readonly #mostCells: number

  constructor({ header, width }: Layout, { exactHeader, ragged }: ImportFlags) {
    this.#header = header.cells
    this.names = header.cells.map((cell, index) => {
      if (isBlank(cell)) return `column_${index + 1}`
      return exactHeader ? cell.trim() : plainName(cell)
    })
    this.#labels = this.names.map((name) => `${JSON.stringify(name)}:`)
    this.#leastCells = ragged ? 0 : usedWidth(header)
    this.#mostCells = ragged ? Infinity : width
    this.#checkDistinct(header.line)
  }

  /** `name` is one that the header was found by. */
  indexOf(name: string): number {
    const spelled = this.#header.map((cell) => cell.trim())
    return indexOfField(spelled, name) as number
  }

  /** As it is where files were joined. */
  isHeaderAgain(cells: string[]): boolean {
    const header = this.#header
    return header.length > 1 && header.every((cell, at) => cell.trim() === cells[at]?.trim())
  }

  checkWidth(cells: string[]): void {
    const { length } = this.names
    const spills = cells.length > length && !cells.slice(length).every(isBlank)
    if (!spills && cells.length >= this.#leastCells && cells.length <= this.#mostCells) return
    const advice =
      cells.length < length
        ? 'If the missing ones are the last and are empty, pass --ragged.'
        : spills
          ? 'Put quotes around a cell that holds the delimiter, or check --delimiter.'
          : 'If no cell has lost its quotes, pass --ragged.'
    throw new Error(
      `The row that starts ${quoted(cells[0] ?? '')} has ${counted(cells.length, 'cell')}, ` +
        `but the header has ${length}. ${advice}`,
    )
  }

  /** A column with no name is left out where it is empty: spreadsheets add such columns. */
  toJson(cells: string[]): string {
    let members = ''
    this.#labels.forEach((label, index) => {
      const cell = cells[index] ?? ''
      if (isBlank(this.#header[index] ?? '') && isBlank(cell)) return
      members += `${members && ','}${label}${JSON.stringify(cell)}`
    })
    return `{${members}}`
  }

  #checkDistinct(line: number): void {
    const spellings = new Map<string, string>()
    this.names.forEach((name, index) => {
      const spelling = this.#header[index]?.trim() || name
      const earlier = spellings.get(name)
      spellings.set(name, spelling)
      if (earlier === undefined) return
      const advice = earlier === spelling ? 'Rename one.' : 'Rename one, or pass --exact-header.'
      throw new BadRecord(line, `Two columns are named ${quoted(name)}. ${advice}`)
    })
  }
}
