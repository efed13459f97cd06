/** A store's directory, real or simulated, and the ways in which its files get damaged. */
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Place } from '../model/world'
import type { Random } from '../random'
import { tempDirectory } from '../stores'

export interface Volume extends Place {
  list(): string[]
  read(file: string): Buffer
  /** In place, so that whoever has the file open sees it. */
  overwrite(file: string, bytes: Buffer): void
  remove(file: string): void
  copy(): Volume
  release(): void
}

export function realVolume(directory = tempDirectory()): Volume {
  return {
    directory,
    list: () => readdirSync(directory),
    read: (file) => readFileSync(join(directory, file)),
    overwrite: (file, bytes) => writeFileSync(join(directory, file), bytes),
    remove: (file) => rmSync(join(directory, file)),
    release: () => rmSync(directory, { recursive: true }),
    copy() {
      const copy = realVolume()
      cpSync(directory, copy.directory, { recursive: true })
      return copy
    },
  }
}

export interface Damage {
  file: string
  kind: 'flip' | 'truncate' | 'remove'
  offset: number
}

const BLOCK_BYTES = 4096

/** Headers and footers get more than their share. */
const EDGE_BYTES = 72

function offsetsIn(size: number, count: number, random: Random): number[] {
  const near = (limit: number) => random.below(Math.min(size, limit))
  const offsets = Array.from({ length: count }, () =>
    random.pick([
      near(size),
      near(size),
      near(EDGE_BYTES),
      size - 1 - near(EDGE_BYTES),
      size - 1 - near(BLOCK_BYTES),
    ]),
  )
  return [...new Set(offsets)]
}

/** For each file: its removal, `flips` flips, and a quarter as many truncations. */
export function listDamage(volume: Volume, flips: number, random: Random): Damage[] {
  return volume.list().flatMap((file): Damage[] => {
    const size = volume.read(file).length
    if (size === 0) return [{ file, kind: 'remove', offset: 0 }]
    const ends = [
      0,
      Math.floor((size - 1) / BLOCK_BYTES) * BLOCK_BYTES,
      ...offsetsIn(size, flips / 4, random),
    ]
    return [
      { file, kind: 'remove', offset: 0 },
      ...[...new Set(ends)].map((offset) => ({ file, kind: 'truncate' as const, offset })),
      ...offsetsIn(size, flips, random).map((offset) => ({ file, kind: 'flip' as const, offset })),
    ]
  })
}

export function inflict(volume: Volume, { file, kind, offset }: Damage, random: Random): void {
  if (kind === 'remove') return volume.remove(file)
  const bytes = volume.read(file)
  // Opening the store may have written the file anew.
  const at = offset % bytes.length
  if (kind === 'flip') bytes[at] ^= random.pick([1 << random.below(8), 0xff])
  volume.overwrite(file, kind === 'flip' ? bytes : bytes.subarray(0, at))
}

/** Whether the block at `offset` is all zeros, as is one that a purge has punched out. */
export function isInHole(file: Buffer, offset: number): boolean {
  const start = offset - (offset % BLOCK_BYTES)
  return file.subarray(start, start + BLOCK_BYTES).every((byte) => byte === 0)
}

export function bytesInHoles(file: Buffer): number {
  let bytes = 0
  for (let at = 0; at < file.length; at += BLOCK_BYTES) if (isInHole(file, at)) bytes += BLOCK_BYTES
  return bytes
}
