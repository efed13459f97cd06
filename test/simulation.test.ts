/** The simulator is as harsh as it claims to be, or the tests on it would prove little. */
import { expect, test } from 'vitest'
import { Disk } from './support/simulation/disk'
import { simulate } from './support/simulation/simulation'
import { indexes, KiB } from './support/stores'

const LOG = '00000001.vlog'

test('a power cut keeps what was synced, and any subset of the later blocks', () =>
  simulate(1, async ({ library }) => {
    const disk = new Disk()
    const db = await library.open(disk.directory)
    await db.put('synced', 'x'.repeat(8 * KiB), { sync: true })
    const synced = disk.read(LOG)
    await db.put('unsynced', 'y'.repeat(12 * KiB))
    const written = disk.read(LOG)

    const subsets = indexes(400).map(() => {
      const left = disk.after('power cut').read(LOG)
      expect(left.subarray(0, synced.length).equals(synced)).toBe(true)
      const isKept = (at: number) =>
        left.subarray(at, at + 4 * KiB).equals(written.subarray(at, at + 4 * KiB))
      return [8, 12, 16].map((block) => Number(isKept(block * KiB))).join('')
    })
    expect(new Set(subsets).size).toBe(8)
    expect(disk.after('kill').read(LOG).equals(written)).toBe(true)
  }))

test('a power cut may undo a rename until the directory is synced', () =>
  simulate(1, async ({ library }) => {
    const disk = new Disk()
    const images = await disk.imagesOf(() => library.open(disk.directory))
    const renamed = images.findIndex((image) => image.list().includes('varve.manifest'))
    const survivals = (image: Disk) =>
      new Set(indexes(50).map(() => image.after('power cut').list().includes('varve.manifest')))
    expect(survivals(images[renamed])).toEqual(new Set([true, false]))
    expect(survivals(images[renamed + 1])).toEqual(new Set([true]))
  }))

test('time passes without waiting, and the store sees the same clock', () =>
  simulate(1, async ({ library, clock }) => {
    const times: number[] = []
    const plan = ({ now }) => (times.push(now), { steps: [], againIn: 3_600_000 })
    await library.open(new Disk().directory, {
      compaction: { name: 'hourly', plan, backlog: () => 0 },
    })
    await clock.sleep(3.5 * 3_600_000)
    expect(Math.floor((times.at(-1)! - times[0]) / 3_600_000)).toBe(3)
  }))

test('a promise that nothing will settle fails the run', async () => {
  await expect(simulate(1, () => new Promise(() => undefined))).rejects.toThrow(/hangs/)
})
