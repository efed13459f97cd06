/** Bad arguments get a coded error at once, and leave the store usable and unchanged. */
import type { Database } from 'varve'
import { expect, test } from 'vitest'
import { type Code, expectRejection, expectThrow } from './support/errors'
import { MiB, openAt, openTemp, tempDirectory } from './support/stores'

type Case = [method: string, fault: string, args: unknown[], message: RegExp]

const LONG_KEY = 'k'.repeat(65_536)
const put = (key: unknown, value: unknown) => ({ type: 'put', key, value })
const GOOD = put('good', 'value')

function detached(): Uint8Array {
  const array = new Uint8Array(1)
  structuredClone(array.buffer, { transfer: [array.buffer] })
  return array
}

const invalid: Case[] = [
  ['put', 'no key', [undefined, 'v'], /key/],
  ['put', 'a number as key', [1, 'v'], /key/],
  ['put', 'no value', ['k'], /value/],
  ['put', 'null as value', ['k', null], /value/],
  ['put', 'an object as value', ['k', {}], /value/],
  ['put', 'bytes as text', ['k', Buffer.from('v')], /value/],
  ['put', 'a lone surrogate in the key', ['\ud800', 'v'], /key.*surrogate/],
  [
    'put',
    'a lone surrogate in a long value',
    ['k', `${'v'.repeat(9999)}\udc00`],
    /value.*surrogate/,
  ],
  ['put', 'only a lone surrogate as value', ['k', '\ud800'], /value.*surrogate/],
  ['put', 'a callback', ['k', 'v', () => {}], /options/],
  ['put', 'a misspelt option', ['k', 'v', { synk: true }], /synk/],
  ['put', 'a number as sync', ['k', 'v', { sync: 1 }], /sync/],
  ['delete', 'no key', [], /key/],
  ['delete', 'null as options', ['before', null], /options/],
  ['batch', 'no array', [GOOD], /array/],
  ['batch', 'a hole', [Object.assign([GOOD], { length: 2 })], /Operation 1/],
  ['batch', 'an unknown type', [[GOOD, { type: 'del', key: 'k' }]], /Operation 1.*'del'/],
  ['batch', 'an unknown field', [[GOOD, { ...GOOD, vale: 1 }]], /Operation 1.*vale/],
  ['batch', 'a put without a value', [[GOOD, put('k', undefined)]], /Operation 1.*value/],
  ['batch', 'a late lone surrogate', [[GOOD, GOOD, put('k', '\ud800')]], /Operation 2/],
  ['deleteRange', 'no range', [], /range/],
  ['deleteRange', 'a key as range', ['before'], /range/],
  ['deleteRange', 'a limit', [{ limit: 1 }], /limit/],
  ['deleteRange', 'null as bound', [{ lt: null }], /key/],
  ['deleteRange', 'only undefined bounds', [{ prefix: undefined }], /every key/],
  ['deleteRange', 'a promise as range', [Promise.resolve({ prefix: 'x' })], /every key/],
  ['deleteRange', 'a Map as range', [new Map([['prefix', 'x']])], /every key/],
  ['get', 'no key', [], /key/],
  ['get', 'a lone surrogate', ['\ud800'], /surrogate/],
  ['has', 'a symbol', [Symbol('k')], /key/],
  ['getMany', 'a string', ['keys'], /array/],
  ['getMany', 'a hole', [Array(1)], /key/],
  ['getMany', 'a lone surrogate', [['before', '\ud800']], /surrogate/],
  ['range', 'null', [null], /range/],
  ['range', 'a misspelt bound', [{ start: 'a' }], /start/],
  ['range', 'a negative limit', [{ limit: -1 }], /limit/],
  ['range', 'a fractional limit', [{ limit: 1.5 }], /limit/],
  ['keys', 'a string as reverse', [{ reverse: 'yes' }], /reverse/],
  ['keys', 'a number as prefix', [{ prefix: 1 }], /prefix/],
  ['values', 'a controller as signal', [{ signal: new AbortController() }], /signal/],
  ['compact', 'a misspelt bound', [{ from: 'a' }], /from/],
  ['on', 'a misspelt event', ['eror', () => {}], /eror/],
  ['once', 'no listener', ['error'], /listener/],
  ['off', 'no listener', ['error'], /listener/],
]

const tooLarge: Case[] = [
  ['put', 'a long key', [LONG_KEY, 'v'], /key.*65535/],
  ['put', 'a key that is long in UTF-8', ['é'.repeat(32_768), 'v'], /key/],
  ['put', 'a long value', ['k', 'v'.repeat(256 * MiB + 1)], /value.*268435456/],
  ['delete', 'a long key', [LONG_KEY], /key/],
  ['batch', 'a long key', [[GOOD, put(LONG_KEY, 'v')]], /Operation 1.*key/],
  ['batch', 'too many bytes', [Array(1024).fill(put('k', 'v'.repeat(MiB)))], /batch.*1073741824/],
  ['deleteRange', 'a long bound', [{ lt: LONG_KEY }], /key/],
  ['get', 'a long key', [LONG_KEY], /key/],
  ['getMany', 'a long key', [['before', LONG_KEY]], /key/],
  ['range', 'a long prefix', [{ prefix: LONG_KEY }], /key/],
]

const invalidBytes: Case[] = [
  ['put', 'text as bytes', [Buffer.from('k'), 'v'], /value/],
  ['put', 'a Uint16Array', [Buffer.from('k'), new Uint16Array(1)], /value/],
  ['put', 'a detached value', [Buffer.from('k'), detached()], /value.*detached/],
  ['put', 'a detached key', [detached(), Buffer.from('v')], /key.*detached/],
  ['batch', 'a detached value', [[put(Buffer.from('k'), detached())]], /value.*detached/],
  ['get', 'a detached key', [detached()], /key.*detached/],
  ['delete', 'a detached key', [detached()], /key.*detached/],
  ['deleteRange', 'a detached prefix', [{ prefix: detached() }], /detached/],
]

const SYNC_ONLY = ['range', 'keys', 'values', 'on', 'once', 'off']

function testRefusals(cases: Case[], code: Code, encoding: 'utf8' | 'buffer'): void {
  for (const [method, fault, args, message] of cases) {
    test(`${method} with ${fault} gives ${code}`, async () => {
      const directory = tempDirectory()
      const text = await openAt(directory)
      const db = await openAt(directory, { keyEncoding: encoding, valueEncoding: encoding })
      const call = (name: string) => Reflect.apply(db[name as keyof Database] as never, db, args)
      const start = db.seq

      // The refused call shares its commit with these two.
      const outcomes = [text.put('before', '1')]
      const twin = SYNC_ONLY.includes(method) ? method : `${method}Sync`
      if (twin !== method) outcomes.push(expectRejection(call(method) as never, code, message))
      if (twin in db) expectThrow(() => call(twin), code, message)
      outcomes.push(text.put('after', '2'))
      await Promise.all(outcomes)

      expect(db.seq).toBe(start + 2)
      await Promise.all([db.close(), text.close()])
      const rows = (await openAt(directory)).range()
      expect(Object.fromEntries(rows)).toEqual({ before: '1', after: '2' })
    })
  }
}

testRefusals(invalid, 'INVALID_ARGUMENT', 'utf8')
testRefusals(tooLarge, 'TOO_LARGE', 'utf8')
testRefusals(invalidBytes, 'INVALID_ARGUMENT', 'buffer')

test('deleteRange does not take an open range to mean every key', async () => {
  const db = await openTemp()
  await db.put('key', 'value')
  await expectRejection(db.deleteRange(db.range({ prefix: 'x' }) as never), 'INVALID_ARGUMENT')
  expect(db.getSync('key')).toBe('value')
})

test('a lone surrogate is never taken for U+FFFD, which UTF-8 would make of it', async () => {
  const db = await openTemp()
  await db.put('\ufffd', 'kept')
  for (const key of ['\ud800', '\ud801']) {
    const calls = [db.put(key, ''), db.delete(key), db.deleteRange({ prefix: key }), db.get(key)]
    await Promise.all(calls.map((call) => expectRejection(call, 'INVALID_ARGUMENT', 'surrogate')))
  }
  expect(db.range().toArray()).toEqual([['\ufffd', 'kept']])
})

test('a batch stores each text as given, wherever it stops being short ASCII', async () => {
  const db = await openTemp()
  for (const odd of ['', '\0', 'é', '€', '😀', 'x'.repeat(2000)]) {
    for (const at of [0, 1, 1400, 1499]) {
      const rows = Array.from({ length: 1500 }, (_, index) => [
        `${1000 + index}${index === at ? odd : ''}`,
        index === at - 1 ? odd : `value ${index}`,
      ])
      const deleted = { type: 'delete', key: rows[5][0] }
      await db.batch([...rows.map(([key, value]) => put(key, value)), deleted] as never)
      expect(db.range().toArray()).toEqual(rows.toSpliced(5, 1))
      await db.deleteRange({ gte: '1' })
    }
  }
  const halves = db.batch([GOOD, put('\ud83d', '\ude00')] as never)
  await expectRejection(halves, 'INVALID_ARGUMENT', 'surrogate')
  expect(db.range().toArray()).toEqual([])
})

test('a refused seek leaves the range where it was', async () => {
  const db = await openTemp()
  await db.put('key', 'value')
  const keys = db.keys()
  expectThrow(() => keys.seek(1 as never), 'INVALID_ARGUMENT')
  expectThrow(() => keys.seek(LONG_KEY), 'TOO_LARGE')
  expect(keys.toArray()).toEqual(['key'])
})
