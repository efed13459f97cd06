import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { parse } from 'csv-parse/sync'
import fc from 'fast-check'
import { open } from 'varve'
import { describe, expect, test } from 'vitest'
import { COMMAND } from './support/command'
import { indexes, keyAt, valueAt } from './support/stores'
import { BYTES, contentsOf, fileOf, newStore, onTerminal, varve } from './support/transfer'

type Row = [key: string | Uint8Array, value: string | Uint8Array, expiresAt?: number]

const IN_2100 = Date.UTC(2100, 0)

async function storeOf(rows: Row[]): Promise<string> {
  const directory = newStore()
  const db = await open(directory, BYTES)
  await db.batch(
    rows.map(([key, value, expiresAt]) => ({
      type: 'put',
      key: Buffer.from(key),
      value: Buffer.from(value),
      expiresAt,
    })),
  )
  await db.close()
  return directory
}

const FORMULAS = [
  '=1+1',
  '+1',
  '-1',
  '@A1',
  '\t=1',
  '\r=1',
  ' =1',
  '＝1',
  'a;=1;',
  'a\n=1\n',
  'a\t=1',
]
const TEXTS = [
  '',
  ' ',
  "'",
  "''=1",
  '"',
  '"a\nb',
  'a\r\nb',
  '\ufeff',
  '\ufffd',
  '\u2028',
  'key',
  '\0',
]
const JSONS = ['{"n":1.50}', '{ "n": 1 }', '["\\u00e9"]', '["\u2028"]', '"a"', 'null', '{', '[]\n']

function awkwardRows(): Row[] {
  const unit = fc.constantFrom(...'\'"=-,;|\t\r\n \\{}[]:1aé😀\x1a\u202e')
  const bytes = fc.oneof(fc.string({ unit }), fc.uint8Array())
  const expiry = fc.option(fc.integer({ min: IN_2100, max: 2 ** 52 - 2 }), { nil: undefined })
  return [
    ...fc.sample(fc.tuple(bytes, bytes, expiry), { numRuns: 3000, seed: 1 }),
    ...[...FORMULAS, ...TEXTS, ...JSONS].map((text): Row => [text, text]),
    [Buffer.alloc(65_535, 0xff), 'long "text"\n'.repeat(20_000)],
  ]
}

describe.for(['jsonl', 'csv'])('%s', (format) => {
  test('an export imports back to the same store', async () => {
    const store = await storeOf(awkwardRows())
    const { stdout } = varve(['export', store, '--format', format])
    const copy = newStore()
    expect(varve(['import', copy, '-'], stdout)).toMatchObject({ status: 0, stderr: '' })
    expect(await contentsOf(copy)).toEqual(await contentsOf(store))
    expect(stdout).not.toMatch(/[^\P{Cc}\t\r\n]/u)
  })

  test('so does that of an empty store', async () => {
    const { stdout } = varve(['export', await storeOf([]), '--format', format])
    const copy = newStore()
    expect(varve(['import', copy, fileOf(`a.${format}`, stdout)]).status).toBe(0)
    expect(await contentsOf(copy)).toEqual([])
  })
})

test('text stays text, JSON is nested, other bytes are base64, and what expired is gone', async () => {
  const store = await storeOf([
    ['a', 'é "x"', IN_2100],
    ['b', '{"n":12345678901234567890}'],
    ['c', 'expired', 1],
    [Buffer.of(0xff), Buffer.of(0)],
  ])
  expect(varve(['export', store]).stdout.split('\n')).toEqual([
    `{"key":"a","value":"é \\"x\\"","expiresAt":${IN_2100}}`,
    '{"key":"b","value":{"n":12345678901234567890}}',
    '{"key":"/w==","value":"AA==","keyEncoding":"base64","valueEncoding":"base64"}',
    '',
  ])
  expect(varve(['export', store, '--format=csv']).stdout.split('\n')).toEqual([
    'key,value,key_encoding,value_encoding,expires_at,delete_key',
    `"a","é ""x""",utf8,utf8,${IN_2100},`,
    '"b","{""n"":12345678901234567890}",utf8,utf8,,',
    '"/w==","AA==",base64,base64,,',
    '',
  ])
})

test('no cell is a formula, whichever delimiter a spreadsheet splits at', async () => {
  const plus = Buffer.from('+AAA', 'base64')
  const store = await storeOf([...FORMULAS, plus].map((text) => [text, text]))
  const { stdout } = varve(['export', store, '--format=csv'])
  const cells = parse(stdout).flat()
  expect(cells).toEqual(expect.arrayContaining(["'=1+1", "'+AAA"]))
  expect(cells.filter((cell) => /^[\t\r]/.test(cell))).toEqual([])
  const pieces = [...cells, ...stdout.split(/[;\t\r\n]/)]
  expect(pieces.filter((piece) => /^"?\s*[=+\-@＝]/.test(piece))).toEqual([])
})

test('export creates no store', () => {
  const store = newStore()
  expect(varve(['export', store, '--format=csv'])).toMatchObject({ status: 1, stdout: '' })
  expect(fs.existsSync(store)).toBe(false)
})

test('it draws a bar on a terminal, and ends quietly when its reader leaves', async () => {
  const store = await storeOf(indexes(3000).map((index) => [keyAt(index), valueAt(index)]))
  expect(onTerminal(['export', store])).toMatch(/=\] 100% +3,000 records/)
  const command = ['-o', 'pipefail', '-c', '"$@" | head -c 2', 'bash', process.execPath, COMMAND]
  const result = spawnSync('bash', [...command, 'export', store], { encoding: 'utf8' })
  expect(result).toMatchObject({ status: 0, stdout: '{"', stderr: '' })
})
