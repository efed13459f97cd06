import type { Level, Slice } from '../../compaction/policies'
import { counted, countText, sizeText } from '../amounts'
import { escapeUnsafe } from '../text'
import { Axis } from './axis'
import { drawTree } from './drawing'
import { mostRuns, slicesOf, tablesOf, totalsOf } from './figures'
import { html, type Html } from './html'
import { type Figure, figureList, table } from './parts'
import { keyText, ratioText, shareText, upperText } from './words'

export interface KeyspaceTree {
  /** The default keyspace has none. */
  name: string | undefined
  levels: readonly Level[]
}

const LISTED_SLICES = 20

function figuresOf(slices: readonly Slice[], { depth }: Axis): Figure[] {
  const { bytes, entries, tombstones, writes } = totalsOf(slices)
  const { count, fileBytes } = tablesOf(slices)
  const deadBytes = Math.max(0, fileBytes - bytes)
  return [
    [
      'Runs that a read may probe',
      countText(depth.most),
      `at worst, and about ${depth.mean.toFixed(1)} on average; filters let a get skip most`,
    ],
    [
      'Dead space',
      shareText(deadBytes, fileBytes),
      `${sizeText(deadBytes)} of the ${sizeText(fileBytes)} in ${counted(count, 'table')}`,
    ],
    [
      'Tombstones',
      shareText(tombstones, entries),
      `${countText(tombstones)} among ${counted(entries, 'entry', 'entries')}`,
    ],
    [
      'Writes per entry',
      ratioText(writes, entries),
      'versions that the last flush or merge of an entry read for each that it kept',
    ],
  ]
}

function levelTable(levels: readonly Level[]): Html {
  const rows = levels.map((level, number) => {
    const slices = slicesOf([level])
    const { bytes, entries, tombstones, writes } = totalsOf(slices)
    const counts = [level.nodes.length, slices.length, mostRuns(level), entries, tombstones]
    return [String(number), ...counts.map(countText), ratioText(writes, entries), sizeText(bytes)]
  })
  const heads = ['Nodes', 'Slices', 'Most runs', 'Entries', 'Tombstones', 'Writes per entry']
  return table(['Level', ...heads, 'Size'], rows)
}

function largestSlices(levels: readonly Level[]): Html {
  const key = (text: string) => html`<code><bdi>${text}</bdi></code>`
  const rows = levels
    .flatMap((level, number) => slicesOf([level]).map((slice) => ({ number, slice })))
    .sort((a, b) => b.slice.bytes - a.slice.bytes)
    .slice(0, LISTED_SLICES)
    .map(({ number, slice }) => [
      String(number),
      String(slice.table),
      key(keyText(slice.lower)),
      key(upperText(slice.upper)),
      countText(slice.entries),
      sizeText(slice.bytes),
    ])
  return html`<details>
    <summary>The largest slices</summary>
    ${table(['Level', 'Table', 'From', 'To', 'Entries', 'Size'], rows)}
  </details>`
}

function contents(levels: readonly Level[]): Html | Html[] {
  const slices = slicesOf(levels)
  if (slices.length === 0)
    return html`<p>It has no tables. Whatever was written since the last flush is in the log.</p>`
  const axis = new Axis(slices)
  return [
    figureList(figuresOf(slices, axis)),
    drawTree(levels, axis),
    levelTable(levels),
    largestSlices(levels),
  ]
}

export function keyspaceSection({ name, levels }: KeyspaceTree): Html {
  const heading =
    name === undefined ? 'The default keyspace' : html`Keyspace <bdi>${escapeUnsafe(name)}</bdi>`
  return html`<section>
    <h2>${heading}</h2>
    ${contents(levels)}
  </section>`
}
