import type { RangeOptions } from 'varve'
import { describe, expect, test } from 'vitest'
import { openTemp } from './support/stores'

const cases: [options: RangeOptions<string>, keys: string][] = [
  [{}, 'bdf'],
  [{ lte: 'e' }, 'bd'],
  [{ lte: 'z' }, 'bdf'],
  [{ lte: 'a' }, ''],
  [{ lte: 'd' }, 'bd'],
  [{ lt: 'd' }, 'b'],
  [{ gte: 'd' }, 'df'],
  [{ gt: 'd' }, 'f'],
  [{ gt: 'b', gte: 'f' }, 'f'],
  [{ gte: 'd', lte: 'd' }, 'd'],
  [{ gt: 'f', lt: 'b' }, ''],
  [{ lt: '' }, ''],
  [{ lte: '' }, ''],
  [{ gt: undefined, lt: 'f' }, 'bd'],
  [{ prefix: '' }, 'bdf'],
  [{ prefix: 'd', gt: 'a' }, 'd'],
]

describe.for(['the memtable', 'a table'])('in %s', (place) => {
  async function storeWith(keys: string[]) {
    const db = await openTemp()
    await db.batch(keys.map((key) => ({ type: 'put', key, value: key })))
    if (place === 'a table') await db.flush()
    return db
  }

  test.for(cases)('%j selects %j, to read either way or to delete', async ([options, keys]) => {
    const db = await storeWith([...'bdf'])
    expect(db.keys(options).toArray()).toEqual([...keys])
    expect(await db.keys({ ...options, reverse: true }).toArrayAsync()).toEqual([...keys].reverse())
    await db.deleteRange(options)
    expect(db.keys().toArray()).toEqual([...'bdf'].filter((key) => !keys.includes(key)))
  })

  test.for([
    ['e', 'db'],
    ['d', 'db'],
    ['z', 'fdb'],
    ['a', ''],
  ])('a reverse seek to %j goes on with %j', async ([start, rest]) => {
    const keys = (await storeWith([...'bdf'])).keys({ reverse: true })
    keys.seek(start)
    expect(keys.toArray()).toEqual([...rest])
  })

  test('empty bytes are a key and a value like any other', async () => {
    const db = await openTemp({ keyEncoding: 'buffer', valueEncoding: 'buffer' })
    const [empty, key, missing] = ['', 'key', 'missing'].map((text) => Buffer.from(text))
    await Promise.all([db.put(empty, empty), db.put(key, empty)])
    if (place === 'a table') await db.flush()
    const keys = [empty, key, missing]
    const values = [empty, empty, undefined]
    expect(await Promise.all(keys.map((each) => db.get(each)))).toStrictEqual(values)
    expect(keys.map((each) => db.getSync(each))).toStrictEqual(values)
    expect(await db.getMany(keys)).toStrictEqual(values)
    expect(db.getManySync(keys)).toStrictEqual(values)
    expect(keys.map((each) => db.hasSync(each))).toEqual([true, true, false])
    const rows = [empty, key].map((each) => [each, empty])
    expect(db.range().toArray()).toStrictEqual(rows)
    expect(await db.range({ reverse: true }).toArrayAsync()).toStrictEqual(rows.toReversed())
    await db.delete(empty)
    expect(db.keys().toArray()).toEqual([key])
  })

  test('keys sort by their UTF-8 bytes, and come back exactly', async () => {
    // In UTF-16, which JavaScript compares, the last would come before the three ahead of it.
    const keys = ['', '\0', '\0a', 'a', 'a\0', 'a\0b', 'é', '\ufeff', '\ufffd', '\uffff', '😀']
    const db = await storeWith(keys.toReversed())
    expect(db.range().toArray()).toEqual(keys.map((key) => [key, key]))
    expect(await db.keys({ reverse: true }).toArrayAsync()).toEqual(keys.toReversed())
    expect(db.keys({ prefix: 'a\0' }).toArray()).toEqual(['a\0', 'a\0b'])
    expect(await db.getMany([...keys, 'missing'])).toEqual([...keys, undefined])
  })
})
