import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { ClassicLevel } from 'classic-level'
import fc from 'fast-check'
import iconv from 'iconv-lite'
import { beforeEach, describe, expect, test, vi } from 'vitest'
import { UsageError } from '../dist/cli/errors'
import { withFile } from '../dist/cli/transfer/import/file'
import type { ImportFlags } from '../dist/cli/transfer/import/flags'
import { jsonEntries } from '../dist/cli/transfer/import/json'
import { keyOf } from '../dist/cli/transfer/import/keys'
import type { SourceEntry } from '../dist/cli/transfer/import/source'
import { tableEntries } from '../dist/cli/transfer/import/table'
import { textOf } from '../dist/cli/transfer/import/text'
import { COMMAND } from './support/command'
import { addon, BUILT, CHECKOUT, installedProject, runNode } from './support/package'
import { indexes, tempDirectory } from './support/stores'
import { BYTES, contentsOf, fileOf, newStore, onTerminal, varve } from './support/transfer'

type Flags = Partial<ImportFlags>
type Contents = string | Buffer

const DEFAULTS = { key: ['id'], quotes: true }

let notes = ''
beforeEach(() => {
  notes = ''
  const spy = vi.spyOn(process.stderr, 'write').mockImplementation((text) => !!(notes += text))
  return () => spy.mockRestore()
})

async function collect(entries: AsyncIterable<SourceEntry>, into: string[][] = []) {
  for await (const { key, value } of entries) into.push([key.toString(), value.toString()])
  return into
}

/** The keys and values that a file gives. A process for each case would be too slow. */
async function read(name: string, contents: Contents, flags: Flags = {}, into: string[][] = []) {
  const { signal } = new AbortController()
  await withFile(fileOf(name, contents), { ...DEFAULTS, ...flags }, signal, async ({ entries }) => {
    await collect(entries, into)
  })
  return into
}

async function* byteByByte(bytes: Buffer) {
  for (const byte of bytes) yield Buffer.of(byte)
}

const encode = (text: string, encoding: string, addBOM = false) =>
  iconv.encode(text, encoding, { addBOM })

describe('tables', () => {
  const HEADER = 'id,full_name,note\n'
  const BODY = '007,"Zoë, Jr",1.50\n1e3,“José”,"two\nlines"\n-0,"say ""€""",\n'
  const CLEAN = HEADER + BODY
  const EXPECTED = [
    ['007', '{"id":"007","full_name":"Zoë, Jr","note":"1.50"}'],
    ['1e3', '{"id":"1e3","full_name":"“José”","note":"two\\nlines"}'],
    ['-0', '{"id":"-0","full_name":"say \\"€\\"","note":""}'],
  ]
  const separated = (by: string) => CLEAN.replace(/,(?! )/g, by)
  const eachRow = (text: string, end: string) => text.replace(/(?<!two)\n/g, end)

  test.for<[string, Contents, Flags?]>([
    ['nothing odd', CLEAN],
    ['a byte-order mark', encode(CLEAN, 'utf8', true)],
    ['UTF-16', encode(CLEAN, 'utf16le', true)],
    ['big-endian UTF-16', encode(CLEAN, 'utf16be', true)],
    ['unmarked UTF-16', encode(CLEAN, 'utf16le')],
    ['unmarked big-endian UTF-16', encode(CLEAN, 'utf16be')],
    ['UTF-32', encode(CLEAN, 'utf32le', true)],
    ['windows-1252', encode(CLEAN, 'windows-1252'), { encoding: 'windows-1252' }],
    ['a mark that overrules the flag', encode(CLEAN, 'utf8', true), { encoding: 'cp850' }],
    ['semicolons', separated(';')],
    ['tabs', separated('\t')],
    ['bars', separated('|')],
    ['another delimiter', separated('~'), { delimiter: '~' }],
    ['a line that names the delimiter', `sep=~\n${separated('~')}`],
    ['a space after each comma', separated(', ')],
    ['a space after each comma but before quotes', separated(', ').replaceAll(', "', ',"')],
    ['spaces around cells', separated('  , '), { trim: true }],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['CRLF between rows only', eachRow(CLEAN, '\r\n')],
    ['CRLF after the header only', HEADER + eachRow(BODY, '\r\n')],
    ['CR', CLEAN.replaceAll('\n', '\r')],
    ['no last line end', CLEAN.trimEnd()],
    ['a Ctrl-Z', `${CLEAN}\x1a`],
    ['blank rows', `\n${eachRow(CLEAN, '\n\n,,\n  \n')}`],
    ['a title', `"Best" staff, by id\n\n${CLEAN}`],
    ['a padded title', `Staff,,\nAs of,May,\n,,\n${CLEAN}`],
    ['a title with a stray quote', `"Staff\n${CLEAN}`, { headerLine: 2 }],
    ['other case and spaces in the header', ` ID ,Full Name,NOTE \n${BODY}`],
    ['empty columns', eachRow(CLEAN, ',,\n')],
    ['a comma after each row but the header', HEADER + eachRow(BODY, ',\n')],
    ['a row that stops early', CLEAN.replace(/,\n$/, '\n'), { ragged: true }],
    ['the header again', CLEAN.replace('1e3', `\ufeff${HEADER}1e3`)],
  ])('a file with %s gives the same records', async ([, contents, flags]) => {
    expect(await read('a.csv', contents, flags)).toEqual(EXPECTED)
  })

  test.for(['utf8', 'utf16be'])('%s may be cut into chunks anywhere', async (encoding) => {
    const bytes = encode(`Title 😀\n${CLEAN}`.replaceAll('\n', '\r\n'), encoding, true)
    const entries = tableEntries(textOf(byteByByte(bytes), undefined), DEFAULTS)
    expect(await collect(entries)).toEqual(EXPECTED)
  })

  test.for<[string, Flags, object]>([
    ['id,a\n1, x \n2,y', {}, { id: '1', a: ' x ' }],
    ['id,a\n 1,x', { trim: false }, { id: ' 1', a: 'x' }],
    ['id,a\n1,"x\r\ny\r"', {}, { id: '1', a: 'x\r\ny\r' }],
    ["id,a\n1,'=1+1", {}, { id: '1', a: "'=1+1" }],
    ['id\ta\tb\n1\t5" nail\t"Best" buy', {}, { id: '1', a: '5" nail', b: '"Best" buy' }],
    ['id\ta\n1\t"x', { quotes: false }, { id: '1', a: '"x' }],
    ['id,a\n1,x|id|y', {}, { id: '1', a: 'x|id|y' }],
    [',id\n0,1', {}, { column_1: '0', id: '1' }],
    ['ID,A b,a B\n1,2,3', { exactHeader: true }, { ID: '1', 'A b': '2', 'a B': '3' }],
    ['id,__proto__\n1,2', {}, { id: '1', ['__proto__']: '2' }],
    ['User ID\n1', { key: ['userId'] }, { user_id: '1' }],
    ['[n],id\n1,2', {}, { '[n]': '1', id: '2' }],
  ])('%j with %j', async ([contents, flags, record]) => {
    expect((await read('data', contents, flags))[0][1]).toBe(JSON.stringify(record))
  })

  test('a row of totals is kept, and pointed out', async () => {
    expect(await read('a.csv', `${CLEAN}Total,,1.50\n`)).toHaveLength(4)
    expect(notes).toContain('Line 6 looks like a row of totals')
  })

  test('what is left out is said', async () => {
    await read('a.csv', `Staff\n\n${CLEAN}${CLEAN}`)
    expect(notes).toMatch(/header is line 3;.*\n.*1 repeat of the header/)
  })

  test.for<[Contents, RegExp]>([
    [encode(CLEAN, 'windows-1252'), /^Line 2: .*not valid UTF-8.*--encoding/],
    [Buffer.from('id\r\n\ufffd\r\né').subarray(0, -1), /^Line 3: .*not valid UTF-8/],
    [gzipSync(CLEAN), /compressed.*zcat/],
    ['PK\x03\x04', /workbook/],
    ['name;age\nAda;36', /No header .* "id"\. Line 1 has: "name", "age"\. .*--header-line/],
    ['field,type\nid,number', /line 1 or line 2.*--header-line/],
    ['id,77\nid,a,b\n1,2,3', /line 1 or line 2.*--header-line/],
    ['a;id;b,id,c\n', /any of ",", ";".*--delimiter/],
    ['id,A,a\n', /^Line 1: Two columns are named "a".*--exact-header/],
    [
      'id,a\n1,"x\n\ny"\n2,Doe, John',
      /^Line 5: The row that starts "2" has 3 cells, but the header has 2/,
    ],
    ['id,a,b\n1,2,3\n2,Doe, John,', /^Line 3: .* has 4 cells.*--ragged/],
    ['id,a\r\n1,"x\r\ny"\r\n\r\n2\r\n', /^Line 5: .* has 1 cell,.*--ragged/],
    ['id,a\n,x', /^Line 2: The key is empty/],
    ['id,a\n1 ,x', /^Line 2: .*spaces.*--trim/],
    ['id,a\n1,x\n2,"y\n3,z\n', /^Line 3: .*quote.*--no-quotes/],
    ['id,a\n1,"x\n2,5" nail\n', /^Line 2: .*quote.*--no-quotes/],
    [`id\n${'k'.repeat(65_536)}`, /^Line 2: The key is larger/],
  ])('refusal %# names its cause', async ([contents, message]) => {
    await expect(read('a.csv', contents)).rejects.toThrow(message)
  })

  test('a byte that the stated code page lacks is refused', async () => {
    const reading = read('a.csv', Buffer.from('id\n\x81', 'latin1'), { encoding: 'windows-1252' })
    await expect(reading).rejects.toThrow(/^Line 2: .*not valid windows-1252/)
  })

  test('the rows before a stray quote are read', async () => {
    const rows: string[][] = []
    await expect(read('a.csv', 'id\n1\n"2\n3" x\n4\n', {}, rows)).rejects.toThrow('Line 3')
    expect(rows).toEqual([['1', '{"id":"1"}']])
  })
})

describe('JSON', () => {
  const RECORDS = [
    '{"id":12345678901234567890,"n":[1.50,1E+400,-0,0.1000000000000000055]}',
    '{"a":{"id":"}"},"id":"é/\\"\\\\","s":" ] \\ud800"}',
  ]
  const EXPECTED = [
    ['12345678901234567890', RECORDS[0]],
    ['é/"\\', RECORDS[1]],
  ]
  const LINES = `${RECORDS.join('\n')}\n`
  const INDENTED = `[\n${RECORDS.join(',')}\n]\n`.replace(/[:,]/g, '$&\r\n\t ')

  test.for<[string, Contents]>([
    ['lines', LINES],
    ['an array', `[${RECORDS.join()}]`],
    ['an indented array', INDENTED],
    ['joined files', RECORDS.map((record) => `\ufeff[${record}]\n`).join('[]')],
    ['blank lines and CRLF', LINES.replaceAll('\n', '\r\n\r\n')],
    ['other escapes', LINES.replace('é/', '\\u00e9\\/')],
    ['UTF-16', encode(LINES, 'utf16le', true)],
  ])('numbers keep their digits in %s', async ([, contents]) => {
    expect(await read('data', contents)).toEqual(EXPECTED)
  })

  test('it may be cut into chunks anywhere', async () => {
    const text = textOf(byteByByte(Buffer.from(INDENTED)), undefined)
    expect(await collect(jsonEntries(text, ['id']))).toEqual(EXPECTED)
  })

  test('any record is stored as JSON.stringify spells it', async () => {
    const values = fc.sample(fc.jsonValue({ stringUnit: 'binary' }), { numRuns: 300, seed: 1 })
    const records = values.map((value, id) => ({ value, id }))
    expect(await read('a.json', JSON.stringify(records, null, 2))).toEqual(
      records.map((record) => [`${record.id}`, JSON.stringify(record)]),
    )
  })

  test.for<[string, string[], string]>([
    ['{"ID":true}', ['id'], 'true'],
    ['{"ID":1,"id":2}', ['id'], '2'],
    ['{"user":{"id":7}}', ['user.id'], '7'],
    ['{"user":{"id":7},"user.id":8}', ['user.id'], '8'],
    ['{"a":"12:30","b":""}', ['a'], '12:30'],
    ['{"a":"12:30","b":"\\\\","c":""}', ['b', 'a', 'c'], '\\\\:12\\:30:'],
  ])('%s has under %j the key %s', async ([record, key, expected]) => {
    expect(await read('a.json', record, { key })).toEqual([[expected, record]])
  })

  test.for<[string, RegExp]>([
    ['{"id":1}\n\n{"id":2,}', /^Line 3: The record is not valid JSON/],
    ['{"id":1 2}', /^Line 1: The record is not valid JSON/],
    ['{"id":1\n{"id":2}', /^Line 1: .*closing bracket/],
    ['{"id":"1\n{"id":2}', /^Line 1: .*closing quote/],
    ['[{\n"id":1\n},\n{"id"', /^Line 4: The input ends within/],
    ['[{"id":1}', /^Line 1: .*before the array is closed/],
    ['[{"id":1}\n{"id":2}]', /^Line 2: .*should have a comma/],
    ['[{"id":1},\n]', /^Line 2: .*an object after the comma/],
    ['[1]', /^Line 1: .*should have an object/],
    ['{"id":1}\n{"name":1}', /^Line 2: .*no field "id"\. It has: "name"/],
    ['{"data":[{"id":1}]}', /records are in "data"/],
    ['{"id":null}', /must be a string/],
    ['{"id":[1]}', /must be a string/],
    ['{"id":"\\ud800"}', /lone surrogate/],
    ['{"id":1,"id":2}', /More than one field/],
  ])('%j is refused', async ([contents, message]) => {
    await expect(read('a.json', contents)).rejects.toThrow(message)
  })
})

test.for([
  ['{"key":"*","value":"","keyEncoding":"base64"}', 'The key is not valid base64'],
  ['{"key":"b","value":"","expiresAt":1.8e12}', 'The expiry time must be'],
  ['{"key":"b","value":"\\ud800"}', 'The value has a lone surrogate'],
  ['{"key":"b","value":"","ttl":1}', 'The record is not a row of an export'],
])('an export with the row %s is refused', async ([row, message]) => {
  const reading = read('a.jsonl', `{"key":"a","value":""}\n${row}`, { key: undefined })
  await expect(reading).rejects.toThrow(`Line 2: ${message}`)
})

test.for<[Flags, string]>([
  [{ key: undefined }, '--key: only an export needs none'],
  [{ encoding: 'klingon' }, '--encoding is unknown'],
  [{ quotes: false }, '--no-quotes is for CSV'],
])('%o is a wrong call', async ([flags, message]) => {
  const reading = read('a.json', '{"id":1}', flags)
  await expect(reading).rejects.toThrow(UsageError)
  await expect(reading).rejects.toThrow(message)
})

test('different parts never make the same composite key', () => {
  const letters = ['', ':', '\\', 'a']
  const parts = [...new Set(letters.flatMap((first) => letters.map((second) => first + second)))]
  const triples = parts.flatMap((a) => parts.flatMap((b) => parts.map((c) => [a, b, c]))).slice(1)
  expect(new Set(triples.map((triple) => keyOf(triple).toString())).size).toBe(triples.length)
})

describe('the command', () => {
  const table = (ids: number[]) => `id,n\n${ids.map((id, n) => `${id},${n}\n`).join('')}`

  test('reads the standard input, under a composite key', async () => {
    const store = newStore()
    expect(varve(['import', store, '-', '--key', 'a\\,b,c'], 'a,b\tC\nx\té\n')).toEqual({
      status: 0,
      stdout: 'Imported 1 record under 1 key.\n',
      stderr: '',
    })
    expect(await contentsOf(store, 'utf8')).toEqual([['x:é', '{"a,b":"x","c":"é"}']])
  })

  test('counts duplicates, near and far, apart from the keys that the store had', async () => {
    const store = newStore()
    const TMPDIR = tempDirectory()
    const args = ['import', store, '-', '--key=id', '--json']
    const first = varve(args, table([5, ...indexes(2500), 7, 7]))
    expect(JSON.parse(first.stdout)).toEqual({ records: 2503, duplicates: 3, replaced: 0 })
    expect(first.stderr).toMatch(/^varve: 3 duplicate keys, the first "5" on line 8\..*\n$/)
    expect(await contentsOf(store)).toContainEqual(['7', '{"id":"7","n":"2502"}'])

    const ids = indexes(2500).map((id) => id + 2000)
    const second = varve(args, table([...ids, 2000, 2600]), { TMPDIR })
    expect(JSON.parse(second.stdout)).toEqual({ records: 2502, duplicates: 2, replaced: 500 })
    expect(second.stderr).toContain('Replaced 500 keys')
    expect(await contentsOf(store)).toHaveLength(4500)
    expect(fs.readdirSync(TMPDIR)).toEqual([])
  })

  test('stops at a bad record, and says what it has stored', async () => {
    const store = newStore()
    expect(varve(['import', store, '-', '--key=id'], `${table(indexes(1500))}\n,x\n9,9`)).toEqual({
      status: 1,
      stdout: '',
      stderr:
        'varve: Line 1503: The key is empty. ' +
        'Already stored: 1,500 records, up to the one on line 1501.\n',
    })
    expect(await contentsOf(store)).toHaveLength(1500)
  })

  test('stores input that has not ended, and reports it when interrupted', async () => {
    const store = newStore()
    const child = spawn(process.execPath, [COMMAND, 'import', store, '-', '--key=id'])
    // The pipe holds far less, so the first records have been stored once this is written.
    const lines = indexes(5000).map((id) => `{"id":${id},"pad":"${'x'.repeat(400)}"}\n`)
    await new Promise((resolve) => child.stdin.write(lines.join(''), resolve))
    child.kill('SIGINT')
    const [stderr, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'exit')])
    const stored = (await contentsOf(store)).length
    expect(status).toBe(1)
    expect(stderr.join('')).toContain(
      `Interrupted. Already stored: ${stored.toLocaleString('en')} `,
    )
  })

  test.for<[string[], string, number, string]>([
    [['-'], 'id,a\n1,2', 2, '--key: only an export needs none. Line 1 has: "id", "a"'],
    [['-', '--key=id,'], '', 2, 'names of fields'],
    [['-', '--key=id'], '{"\\u001b":1}', 1, '"\\x1b". Nothing was stored.'],
    [['absent.csv', '--key=id'], '', 1, 'no file absent.csv'],
    [[__dirname], '', 1, "not LevelDB's"],
  ])('%j with %j creates no store', ([args, input, status, message]) => {
    const store = newStore()
    const result = varve(['import', store, ...args], input)
    expect(result).toEqual({ status, stdout: '', stderr: expect.stringContaining(message) })
    expect(fs.existsSync(store)).toBe(false)
  })

  test('draws a bar on a terminal', () => {
    const file = fileOf('a.csv', table(indexes(1200)))
    expect(onTerminal(['import', newStore(), file, '--key=id'])).toMatch(/=\] 100% +1,200 records/)
  })
})

describe('LevelDB', () => {
  /** With entries both in a table and in the log. */
  async function levelDirectory() {
    const level = new ClassicLevel<Buffer, Buffer>(tempDirectory(), BYTES)
    const keys = indexes(2500).map((index) => Buffer.of(0xff, index >> 8, index & 0xff))
    await level.batch(keys.map((key) => ({ type: 'put', key, value: key })))
    await level.compactRange(Buffer.of(0), Buffer.of(0xff, 0xff))
    await level.del(keys[0])
    await level.put(Buffer.of(0), Buffer.of())
    await level.close()
    const rows = keys.slice(1).map((key) => [key.toString('latin1'), key.toString('latin1')])
    return { source: level.location, rows: [['\0', ''], ...rows] }
  }

  const filesIn = (directory: string) =>
    fs.readdirSync(directory).map((name) => [name, fs.readFileSync(join(directory, name), 'hex')])

  test('its bytes are copied, and its files left as they were', async () => {
    const { source, rows } = await levelDirectory()
    const before = filesIn(source)
    const store = newStore()
    const TMPDIR = tempDirectory()
    expect(varve(['import', store, source], '', { TMPDIR })).toMatchObject({ status: 0 })
    expect(await contentsOf(store)).toEqual(rows)
    expect(varve(['import', `${source}/.`, source]).stderr).toContain('a directory of its own')
    expect(filesIn(source)).toEqual(before)
    expect(fs.readdirSync(TMPDIR)).toEqual([])
  })

  test('a missing table is an error', async () => {
    const { source } = await levelDirectory()
    for (const name of fs.readdirSync(source))
      if (name.endsWith('.ldb')) fs.rmSync(join(source, name))
    const { status, stderr } = varve(['import', newStore(), source])
    expect(status).toBe(1)
    expect(stderr).toMatch(new RegExp(`missing files.*${source}/\\d+.ldb.*Nothing was stored`))
  })

  test('without classic-level, the message says how to get it', async () => {
    const { source } = await levelDirectory()
    const { project, installed } = installedProject({ [BUILT]: addon() })
    const commander = 'node_modules/commander'
    fs.symlinkSync(join(CHECKOUT, commander), join(project, commander))
    const result = runNode(project, [join(installed, 'dist/cli/main.js'), 'import', 'db', source])
    expect(result.status).toBe(1)
    expect(result.stderr).toContain('npm install classic-level')
  })
})
