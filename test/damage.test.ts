import { describe, expect, test } from 'vitest'
import {
  damageClosedStore,
  damageKilledStore,
  damageOpenStore,
  HISTORIES,
} from './support/faults/damage'
import { seeds } from './support/random'
import { TINY } from './support/stores'
import { cases, EXHAUSTIVE } from './support/subjects'
import { requireIo } from './support/system'
import { tally } from './support/tally'

const LIVE_MODES = ['direct', 'buffered'] as const

/** Damage to padding, or to what nothing reads again, rightly goes unnoticed. */
function expectSomeNoticed({ tried, noticed }: { tried: number; noticed: number }): void {
  tally({ 'damaged files': tried })
  expect(noticed).toBeGreaterThan(0)
}

describe.for(cases())('$name, seed $seed', EXHAUSTIVE, ({ run: given }) => {
  // There are far fewer damages to try than calls.
  const run = () => ({ ...given(), stride: Math.min(given().stride ?? 1, 11) })

  test.for(HISTORIES)('a closed store with %s', async (history) => {
    expectSomeNoticed(await damageClosedStore({ ...run(), history, flips: 24 }))
  })

  test.for(HISTORIES)('a killed store with %s', async (history) => {
    expectSomeNoticed(await damageKilledStore({ ...run(), history, flips: 24 }))
  })

  test.for(LIVE_MODES)('an open store under io %s', async (io) => {
    expectSomeNoticed(
      await damageOpenStore({ ...run(), history: 'many records', flips: 8 }, { io }),
    )
  })
})

describe.for(seeds(1))('on the real file system, seed %i', EXHAUSTIVE, (seed) => {
  const run = { seed, history: 'many records', flips: 4, isReal: true } as const

  test('a closed store raises no signal under io mmap', async () => {
    expectSomeNoticed(
      await damageClosedStore({ ...run, options: { ...TINY, io: 'mmap' }, stride: 2 }),
    )
  })

  test.for(LIVE_MODES)('an open store under io %s', async (io, context) => {
    await requireIo(context, { io })
    const options = { ...TINY, io }
    expectSomeNoticed(await damageOpenStore({ ...run, options, stride: 2 }, options))
  })
})
