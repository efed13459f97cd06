/** A tree as a picture: a band for each level, with keys ascending to the right. */
import {
  hull,
  type KeyRange,
  type Level,
  type Slice,
  totalBytes,
  type TreeNode,
} from '../../compaction/policies'
import { counted, sizeText } from '../amounts'
import type { Axis } from './axis'
import { mostRuns, totalsOf } from './figures'
import { html, type Html } from './html'
import { keyText, rangeText, shareText, upperText } from './words'

/** In units that are stretched to the page's width, where one is about a pixel. */
const WIDTH = 1000
/** Narrower neighbours are drawn as one shape, so a huge tree makes no huge page. */
const LEAST_WIDTH = 5
const RUN_HEIGHT = 18
const MOST_BAND_HEIGHT = 180
const PADDING = 5
const PROFILE_HEIGHT = 44
const TICKS = 5
/** A slice with this share of tombstones gets their colour. */
const MANY_TOMBSTONES = 0.2

interface Shape<T> {
  items: T[]
  left: number
  right: number
}

const rounded = (length: number): number => Number(length.toFixed(2))

/** `items` are in key order, and do not overlap. */
function shapesOf<T extends KeyRange>(items: readonly T[], axis: Axis): Shape<T>[] {
  const shapes: Shape<T>[] = []
  for (const item of items) {
    const left = WIDTH * axis.placeOf(item.lower)
    const right = WIDTH * axis.placeOf(item.upper)
    const last = shapes.at(-1)
    if (last && last.right - last.left < LEAST_WIDTH && right - last.right < LEAST_WIDTH) {
      last.items.push(item)
      last.right = right
    } else {
      shapes.push({ items: [item], left, right })
    }
  }
  return shapes
}

function box(kind: string, shape: Shape<KeyRange>, top: number, height: number, tip: string): Html {
  const width = Math.max(shape.right - shape.left, 2)
  const left = Math.min(shape.left, WIDTH - width)
  // prettier-ignore
  return html`<rect class="${kind}" x="${rounded(left)}" y="${rounded(top)}"
    width="${rounded(width)}" height="${rounded(height)}"
    ><title>${tip}\n${rangeText(hull(shape.items))}</title></rect>`
}

function nodeBox(shape: Shape<TreeNode>, height: number): Html {
  const { items } = shape
  const slices = items.reduce((count, node) => count + node.slices.length, 0)
  const contents = `${counted(slices, 'slice')}, ${sizeText(totalBytes(items))}`
  return box('node', shape, 0, height, `${counted(items.length, 'node')}: ${contents}`)
}

function sliceBox(shape: Shape<Slice>, top: number, height: number): Html {
  const { items } = shape
  const { bytes, entries, tombstones } = totalsOf(items)
  const what = items.length > 1 ? counted(items.length, 'slice') : `Of table ${items[0]?.table}`
  const tip =
    `${what}: ${sizeText(bytes)}, ${counted(entries, 'entry', 'entries')}, ` +
    `${shareText(tombstones, entries)} tombstones`
  const kinds = ['slice']
  if (items.length > 1) kinds.push('several')
  if (tombstones > 0 && tombstones >= MANY_TOMBSTONES * entries) kinds.push('deleting')
  if (height < 4) kinds.push('thin')
  return box(kinds.join(' '), shape, top, height, tip)
}

function band(name: string, note: string, height: number, shapes: readonly Html[]): Html {
  return html`<div class="label"><b>${name}</b> ${note}</div>
    <svg
      role="img"
      aria-label="${name}: ${note}"
      viewBox="0 0 ${WIDTH} ${rounded(height)}"
      height="${rounded(height)}"
      preserveAspectRatio="none"
    >
      ${shapes}
    </svg>`
}

function levelBand(level: Level, number: number, axis: Axis): Html {
  const rows = Math.max(1, mostRuns(level))
  const rowHeight = Math.min(RUN_HEIGHT, MOST_BAND_HEIGHT / rows)
  const height = rows * rowHeight + 2 * PADDING
  const nodes = shapesOf(level.nodes, axis).map((shape) => nodeBox(shape, height))
  const slices = Array.from({ length: rows }, (_, row) => {
    const inRow = level.nodes.flatMap((node) => node.runs[row] ?? [])
    return shapesOf(inRow, axis).map((shape) =>
      sliceBox(shape, PADDING + row * rowHeight, rowHeight),
    )
  })
  const note = level.bytes > 0 ? sizeText(level.bytes) : 'empty'
  return band(`Level ${number}`, note, height, [...nodes, ...slices.flat()])
}

/** How many slices lie over each key. */
function profileBand(axis: Axis): Html {
  const { most } = axis.depth
  const bars = shapesOf(axis.stretches, axis).flatMap((shape) => {
    const depth = shape.items.reduce((deepest, item) => Math.max(deepest, item.depth), 0)
    const height = (PROFILE_HEIGHT * depth) / most
    const tip = `Up to ${counted(depth, 'run')}`
    return depth > 0 ? [box('depth', shape, PROFILE_HEIGHT - height, height, tip)] : []
  })
  return band('A read', `up to ${counted(most, 'run')}`, PROFILE_HEIGHT, bars)
}

/** Bounds at about even distances, each with the room up to the next. */
function ticks({ stretches }: Axis): Html[] {
  const marked: { lower: string; left: number }[] = []
  for (const stretch of stretches) {
    const from = (marked.at(-1)?.left ?? -1) + 1 / TICKS
    if (stretch.left >= from && stretch.left < 1 - 0.6 / TICKS) marked.push(stretch)
  }
  return marked.map(({ lower, left }, at) => {
    const width = rounded(100 * ((marked[at + 1]?.left ?? 1) - left))
    const text = at === 0 ? keyText(lower) : upperText(lower)
    return html`<code style="width: ${width}%"><bdi>${text}</bdi></code>`
  })
}

export function drawTree(levels: readonly Level[], axis: Axis): Html {
  return html`<figure>
    <div class="tree">
      ${levels.map((level, number) => levelBand(level, number, axis))} ${profileBand(axis)}
      <div class="label"><b>Keys</b></div>
      <div class="ticks">${ticks(axis)}</div>
    </div>
    <figcaption>
      <ul class="legend">
        <li><i class="node"></i>Node</li>
        <li><i class="slice"></i>Slice</li>
        <li><i class="slice several"></i>Several narrow slices</li>
        <li><i class="slice deleting"></i>${100 * MANY_TOMBSTONES}% tombstones or more</li>
      </ul>
      Keys ascend to the right, and a range is about as wide as its share of all the data. Each row
      in a node is a sorted run, with the newest on top. Point at a shape for its keys and size,
      which is an estimate if the slice has been cut.
    </figcaption>
  </figure>`
}
