import { setImmediate, setTimeout } from 'node:timers/promises'
import { open } from 'varve'
import { describe, expect, test } from 'vitest'
import { runWorker, startChild, type Tools } from './support/elsewhere'
import { expectRejection, expectThrow } from './support/errors'
import { Random, seeds } from './support/random'
import { fill, indexes, keyAt, openAt, openTemp, tempDirectory, TINY } from './support/stores'

test('it sees its own writes, nobody else does until it commits, and it gives its result', async () => {
  const db = await openTemp({ merge: 'append' })
  await db.batch(['a', 'b', 'c'].map((key) => ({ type: 'put', key, value: key })))
  const result = await db.transaction(async (tx) => {
    const before = tx.range()
    await tx.merge('a', '!')
    await tx.deleteRange({ gte: 'b' })
    await tx.put('d', 'new')
    expect(before.toArray()).toEqual(db.range().toArray())
    expect(await tx.getMany(['a', 'b', 'd'])).toEqual(['a!', undefined, 'new'])
    return tx.count()
  })
  expect(result).toBe(2)
  expect(db.values().toArray()).toEqual(['a!', 'new'])
})

test('a throw, or a refused write that nobody awaited, discards it', async () => {
  const db = await openTemp()
  const failure = new Error('No')
  await expect(
    db.transaction((tx) => tx.put('a', 'b').then(() => Promise.reject(failure))),
  ).rejects.toBe(failure)
  const unawaited = (tx) => void [tx.put('a', 'b'), tx.put('c', 7)]
  expectThrow(() => db.transactionSync(unawaited), 'INVALID_ARGUMENT', 'value')
  expectThrow(
    () => db.transactionSync(async (tx) => tx.put('a', 'b')),
    'INVALID_ARGUMENT',
    'promise',
  )
  await expectRejection(db.transaction('work' as never), 'INVALID_ARGUMENT', 'function')
  await expectRejection(db.transaction(unawaited, { retries: -1 }), 'INVALID_ARGUMENT', 'retries')
  expect(db.seq).toBe(0)
  db.transactionSync((tx) => tx.put('a', 'b'))
  expect(db.getSync('a')).toBe('b')
})

test('its calls fail once it has ended, or its store has closed', async () => {
  const db = await openTemp()
  const [ended, range] = await db.transaction((tx) => [tx, tx.range()] as const)
  await expectRejection(ended.put('a', 'b'), 'CLOSED', 'transaction has ended')
  expectThrow(() => ended.getSync('a'), 'CLOSED')
  expectThrow(() => range.next(), 'CLOSED')
  await expectRejection(
    db.transaction((tx) => tx.put('a', 'b').then(() => db.close())),
    'CLOSED',
    'store is closed',
  )
})

describe.for(['memtable', 'tables'])('with the other write in the %s', (where) => {
  const queue = { prefix: 'job:' }
  test.for([
    ['a key that was read', (tx) => tx.get('job:1'), (db) => db.put('job:1', 'x'), 2],
    ['a key that was absent', (tx) => tx.has('job:2'), (db) => db.put('job:2', 'x'), 2],
    ['a delete', (tx) => tx.getMany(['job:1']), (db) => db.delete('job:1'), 2],
    ['a range delete', (tx) => tx.get('job:1'), (db) => db.deleteRange(queue), 2],
    ['a phantom in a range', (tx) => tx.keys(queue).toArray(), (db) => db.put('job:2', 'x'), 2],
    ['a phantom in a count', (tx) => tx.count(queue), (db) => db.put('job:9', 'x'), 2],
    [
      'a phantom before a limit',
      (tx) => tx.keys({ ...queue, limit: 1 }).toArray(),
      (db) => db.put('job:0', 'x'),
      2,
    ],
    [
      'a key past a limit',
      (tx) => tx.keys({ ...queue, limit: 1 }).toArray(),
      (db) => db.put('job:9', 'x'),
      1,
    ],
    [
      'a key past a reverse limit',
      (tx) => tx.keys({ ...queue, limit: 1, reverse: true }).toArray(),
      (db) => db.put('job:0', 'x'),
      1,
    ],
    ['a key that was only written', (tx) => tx.put('job:1', 'y'), (db) => db.put('job:1', 'x'), 1],
    [
      'the same key elsewhere',
      (tx) => tx.get('job:1'),
      (db) => db.keyspaceSync('other').put('job:1', 'x'),
      1,
    ],
  ])('%s', async ([, read, interfere, expectedRuns]) => {
    const db = await openTemp({ io: 'buffered' })
    await Promise.all([db.put('job:1', 'a'), db.put('job:5', 'b')])
    let runs = 0
    await db.transaction(async (tx) => {
      await read(tx)
      if (runs++ === 0) await interfere(db)
      if (where === 'tables') await db.compact()
      await tx.put('done', String(runs))
    })
    expect(db.getSync('done')).toBe(String(expectedRuns))
  })
})

test('one that has read more than is checked at once is checked on another thread', async () => {
  const db = await openTemp()
  fill(db, 40_000)
  const work = async (tx) => {
    await tx.put('count', String(await tx.count()))
    await db.put(keyAt(39_999), 'changed')
  }
  await expectRejection(db.transaction(work, { retries: 1 }), 'CONFLICT', 'each of its 2 runs')
  expect(db.getSync('count')).toBeUndefined()
})

test('plain writes that outrun it use up its retries, and leave no claim behind', async () => {
  const db = await openTemp()
  let runs = 0
  const work = (tx) => {
    tx.putSync('key', `${tx.getSync('key')}!`)
    db.putSync('key', String(++runs))
  }
  const message = /each of its 33 runs, and wrote nothing\. Plain writes do not wait/
  await expectRejection(db.transaction(work), 'CONFLICT', message)
  expectThrow(() => db.transactionSync(work), 'CONFLICT', message)
  expectThrow(() => db.transactionSync(work, { retries: 0 }), 'CONFLICT', 'its one run')
  expect(db.getSync('key')).toBe('67')
  await db.transaction((tx) => tx.put('key', 'free'), { retries: 0 })
})

test('write skew is refused', async () => {
  const db = await openTemp()
  await Promise.all([db.put('ada', 'on call'), db.put('bob', 'on call')])
  const leave = (name: string) =>
    db.transaction(async (tx) => {
      const others = await tx.count()
      await setImmediate()
      if (others > 1) await tx.delete(name)
    })
  await Promise.all([leave('ada'), leave('bob')])
  expect(db.countSync()).toBe(1)
})

describe('on a hot key', () => {
  test('a thousand at once all commit, in a few runs each', async () => {
    const db = await openTemp({ valueEncoding: 'json' })
    let runs = 0
    const increment = async (tx) => {
      runs++
      await tx.put('count', ((await tx.get('count')) ?? 0) + 1)
    }
    await Promise.all(indexes(1000).map(() => db.transaction(increment)))
    expect(db.getSync('count')).toBe(1000)
    expect(runs).toBeLessThan(3000)
  })

  test('a slow one gets through the quick ones of other threads', async () => {
    const directory = tempDirectory()
    const db = await openAt(directory, { valueEncoding: 'json' })
    const quick = async ({ open, report }: Tools, { directory, method }) => {
      const db = await open(directory, { valueEncoding: 'json' })
      let done = 0
      for (; !db.hasSync('stop'); done++)
        await db[method]((tx) => tx.putSync('count', (tx.getSync('count') ?? 0) + 1), {
          retries: Infinity,
        })
      report(done)
    }
    const workers = ['transaction', 'transactionSync'].map((method) =>
      runWorker(quick, { directory, method }),
    )
    while ((db.getSync('count') ?? 0) < 200) await setTimeout(5)
    for (let left = 5; left > 0; left--) {
      await db.transaction(async (tx) => {
        const count = await tx.get('count')
        await setTimeout(10)
        await tx.put('count', count + 1)
      })
    }
    await db.put('stop', true)
    const counts = (await Promise.all(workers)).flat() as number[]
    expect(db.getSync('count')).toBe(5 + counts[0] + counts[1])
  })

  test('one that waits for another on the same key holds it up only for a while', async () => {
    const db = await openTemp()
    const touch = (tx) => tx.putSync('key', `${tx.getSync('key') ?? ''}x`)
    let runs = 0
    await db.transaction(async (tx) => {
      touch(tx)
      if (++runs === 1) db.transactionSync(touch)
      else if (runs === 2) await db.transaction(touch)
    })
    expect(db.getSync('key')).toBe('xxx')
  })
})

test('compareAndSwap takes its place among the writes', async () => {
  const db = await openTemp({ valueEncoding: 'json' })
  const swaps = [
    db.compareAndSwap('key', undefined, { a: 1 }),
    db.compareAndSwap('key', undefined, 'lost'),
    db.put('key', 2),
    db.compareAndSwap('key', 2, 3, { sync: true }),
    db.get('key'),
  ]
  expect(await Promise.all(swaps)).toEqual([true, false, undefined, true, 3])
  expect([
    db.compareAndSwapSync('key', 2, undefined),
    db.compareAndSwapSync('key', 3, undefined),
  ]).toEqual([false, true])
  expect(db.hasSync('key')).toBe(false)
})

test.for(seeds(1))(
  'transfers from two workers keep their total under kills, seed %i',
  async (seed) => {
    const random = new Random(seed)
    const directory = tempDirectory()
    const json = { valueEncoding: 'json' } as const
    const first = await open(directory, json)
    for (const name of ['current', 'savings'])
      await first
        .keyspaceSync(name, json)
        .batch(indexes(5).map((at) => ({ type: 'put', key: String(at), value: 100 })))
    await first.close()

    const teller = async ({ open, report }: Tools, { directory, options, method }) => {
      const db = await open(directory, { ...options, valueEncoding: 'json' })
      const keyspaces = ['current', 'savings'].map((name) =>
        db.keyspaceSync(name, { valueEncoding: 'json' }),
      )
      const account = () => [
        keyspaces[Math.floor(Math.random() * 2)],
        String(Math.floor(Math.random() * 5)),
      ]
      const transfer = (tx) => {
        for (const [[keyspace, key], amount] of [
          [account(), -7],
          [account(), 7],
        ])
          tx.keyspace(keyspace).putSync(key, tx.keyspace(keyspace).getSync(key) + amount)
        tx.putSync('transfers', (tx.getSync('transfers') ?? 0) + 1)
        return tx.getSync('transfers')
      }
      for (let done = 1; ; done++) {
        const counts = await Promise.all([db[method](transfer), db[method](transfer)])
        if (done % 50 === 0) report(Math.max(...counts))
      }
    }
    const bank = ({ startThread }: Tools, { teller, ...rest }) => {
      for (const method of ['transaction', 'transactionSync'])
        startThread(teller, { ...rest, method })
    }
    for (let kills = 6; kills > 0; kills--) {
      const child = startChild(bank, { teller, directory, options: TINY })
      await child.reported(random.between(4, 25))
      child.process.kill('SIGKILL')
      const { reports, stderr } = await child.ended
      expect(stderr).toBe('')

      const db = await open(directory, json)
      const balances = db
        .keyspaces()
        .flatMap((name) => db.keyspaceSync(name, json).values().toArray())
      expect(balances.reduce((sum, balance) => sum + balance)).toBe(1000)
      expect(db.getSync('transfers')).toBeGreaterThanOrEqual(Math.max(...reports))
      await db.close()
    }
  },
)
