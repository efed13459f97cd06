export function count(value: number): string {
  return Math.round(value).toLocaleString('en-US')
}

/** Times steps, and keeps their rates for the end. */
export class Rates {
  readonly #lines: string[] = []

  /** `step` gives an array with an item for each thing that it did. */
  async measure<T>(name: string, step: () => T[] | Promise<T[]>): Promise<T[]> {
    const start = performance.now()
    const items = await step()
    const perSecond = (1000 * items.length) / (performance.now() - start)
    this.#lines.push(`  ${name.padEnd(42)}${count(perSecond).padStart(11)} /s`)
    return items
  }

  toString(): string {
    return this.#lines.join('\n')
  }
}
