import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { open, openSync } from 'varve'
import { afterAll, describe, expect, test } from 'vitest'
import { version } from '../package.json'
import { COMMAND } from './support/command'
import { copyOf, flip, namesIn } from './support/damage'

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'varve-cli-'))
afterAll(() => fs.rmSync(scratch, { recursive: true }))

const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))
const done = { status: 0, stdout: '', stderr: '' }

let stores = 0
const newPath = () => path.join(scratch, `store-${stores++}`)

function storeOf(rows: (string | Buffer)[][]): string {
  const directory = newPath()
  const db = openSync(directory, { keyEncoding: 'buffer', valueEncoding: 'buffer' })
  for (const [key, value] of rows) db.putSync(Buffer.from(key), Buffer.from(value))
  db.closeSync()
  return directory
}

function varve(args: string[], input?: string | Buffer, encoding: BufferEncoding = 'utf8') {
  const { status, stdout, stderr } = spawnSync(process.execPath, [COMMAND, ...args], { input })
  return { status, stdout: stdout.toString(encoding), stderr: stderr.toString() }
}

/** In `script`, "$@" runs the command. */
function inShell(script: string, args: string[]) {
  const command = ['-o', 'pipefail', '-c', script, 'bash', process.execPath, COMMAND, ...args]
  const { status, stdout, stderr } = spawnSync('bash', command, { encoding: 'utf8' })
  return { status, stdout, stderr }
}

function expectFailure(result: ReturnType<typeof varve>, status: number, text: string) {
  expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(/^varve: .*\n$/) })
  expect(result.stderr).toContain(text)
}

test('put creates a store, get reads it, and delete removes a key', () => {
  const store = newPath()
  expect(varve(['put', store, 'clé', 'two\nlines'])).toEqual(done)
  expect(varve(['get', store, 'clé'])).toEqual({ ...done, stdout: 'two\nlines' })
  expect(varve(['get', store, 'clé', '--json']).stdout).toBe(
    '{"key":"clé","value":"two\\nlines"}\n',
  )
  expect(varve(['delete', store, 'clé'])).toEqual(done)
  expectFailure(varve(['get', store, 'clé']), 1, 'not found')
  expect(varve(['delete', store, 'clé'])).toEqual(done)
})

test.each([
  ['MANIFEST-000002', 'holds a LevelDB'],
  ['node/varve.manifest', 'belongs to a node of a cluster'],
])('put and serve make no store in a directory with %s', (file, reason) => {
  const directory = newPath()
  fs.mkdirSync(path.dirname(path.join(directory, file)), { recursive: true })
  fs.writeFileSync(path.join(directory, file), '')
  expectFailure(varve(['put', directory, 'key', 'value']), 2, reason)
  expectFailure(varve(['serve', directory, '--port', '0']), 2, reason)
  expect(fs.readdirSync(directory)).toHaveLength(1)
})

test('empty arguments, and those that look like flags, can be stored', () => {
  const store = newPath()
  expect(varve(['put', store, '', ''])).toEqual(done)
  expect(varve(['put', store, '--', '--json', '--version'])).toEqual(done)
  expect(varve(['scan', store]).stdout).toBe('\t\n--json\t--version\n')
})

test.each([['get', 'k'], ['delete', 'k'], ['scan'], ['stats'], ['verify'], ['repair']])(
  '%s creates no store',
  (command, ...args) => {
    const store = newPath()
    expectFailure(varve([command, store, ...args]), 1, `no store in ${store}`)
    expect(fs.existsSync(store)).toBe(false)
    fs.mkdirSync(store)
    expectFailure(varve([command, store, ...args]), 1, `no store in ${store}`)
    expect(fs.readdirSync(store)).toEqual([])
  },
)

test('a store that another process has open can be read and backed up, but not written', async () => {
  const [store, target] = [newPath(), newPath()]
  const db = await open(store)
  await db.put('k', 'v')
  expectFailure(varve(['put', store, 'k', 'v']), 1, store)
  expect(varve(['scan', store])).toEqual({ ...done, stdout: 'k\tv\n' })
  expect(varve(['verify', store])).toEqual({ ...done, stdout: 'The store is sound.\n' })
  expect(varve(['backup', store, target]).stdout).toContain('verified to write 1')
  await db.put('k', 'w')
  expect(JSON.parse(varve(['backup', store, target, '--json']).stdout)).toMatchObject({ seq: 2 })
  await db.close()
  expectFailure(varve(['backup', target, store]), 1, 'no backup')
  expect(varve(['get', target, 'k']).stdout).toBe('w')
})

test('--keyspace picks one, which only put makes, and compact merges them all', () => {
  const store = newPath()
  expectFailure(varve(['put', store, 'k', 'v', '--keyspace', '']), 2, 'name')
  expect(varve(['put', store, 'k', 'v', '--keyspace', 'a\tb'])).toEqual(done)
  expectFailure(varve(['delete', store, 'k', '--keyspace', 'c']), 1, "no keyspace 'c'")
  expect(varve(['keyspaces', store]).stdout).toBe('a\\tb\n')
  expect(varve(['compact', store])).toEqual(done)
  expect(namesIn(store, '.vtab')).toHaveLength(1)
  expect(varve(['scan', store, '--keyspace', 'a\tb']).stdout).toBe('k\tv\n')
})

test.each([
  [['scna', 'DIR'], 'Did you mean scan?'],
  [['put', 'DIR', 'k'], 'value'],
  [['put', 'DIR', 'k', 'v', 'extra'], 'too many'],
  [['put', 'DIR', 'k', '--version'], 'unknown option'],
  [['put', 'DIR', 'k', 'v', '--key-encoding', 'utf\x1b'], 'utf\\x1b'],
  [['put', 'DIR', 'abc', 'v', '--key-encoding', 'hex'], 'key is not valid hex'],
  [['put', 'DIR', 'k', 'a*b=', '--value-encoding', 'base64'], 'value is not valid base64'],
  [['put', 'DIR', 'k\ufffd', 'v'], '--key-encoding'],
  [['put', '', 'k', 'v'], 'path'],
  [['verify', 'DIR', 'extra'], 'too many'],
  [['scan', 'DIR', '--limit', '-1'], '--limit'],
  [['scan', 'DIR', '--limit', '1.5'], '--limit'],
])('%j is a wrong call', (args, text) => {
  const store = newPath()
  expectFailure(varve(args.map((arg) => (arg === 'DIR' ? store : arg))), 2, text)
  expect(fs.existsSync(store)).toBe(false)
})

test('an oversized key is a wrong call', () => {
  const store = newPath()
  expectFailure(varve(['put', store, 'k'.repeat(65_536), 'v']), 2, '65535')
  expect(fs.existsSync(store)).toBe(false)
  expect(varve(['put', store, 'k'.repeat(65_535), 'v'])).toEqual(done)
})

test('help and version are data, unless no command was given', () => {
  expect(varve(['--version'])).toEqual({ ...done, stdout: `${version}\n` })
  expect(varve(['scan', '--help'])).toEqual({ ...done, stdout: expect.stringContaining('--gte') })
  expect(varve([])).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining('Usage') })
})

test('a signal that comes twice, as under npx, interrupts once, and a later one ends it', () => {
  const script = `
    const signal = require('./signals').interruption()
    for (const [name, ms] of [['SIGINT', 0], ['SIGINT', 5], ['SIGTERM', 2000]]) {
      performance.now = () => ms
      process.emit(name, name)
      require('node:fs').writeSync(1, signal.reason + ' ')
    }`
  const options = { cwd: path.dirname(COMMAND), encoding: 'utf8' } as const
  expect(spawnSync(process.execPath, ['-e', script], options)).toMatchObject({
    signal: 'SIGTERM',
    stdout: 'SIGINT SIGINT ',
  })
})

test('stats prints the same figures as text and as JSON', () => {
  const store = storeOf([['k', 'v']])
  const { io, disk } = JSON.parse(varve(['stats', store, '--json']).stdout)
  expect(disk.total).toBeGreaterThan(0)
  expect(varve(['stats', store]).stdout.split('\n')).toContain(`io.engine\t${io.engine}`)
})

test('verify finds damage, and repair says which keys it cost', async () => {
  const store = `${newPath()}\x1b[2J`
  const db = await open(store)
  await db.put('a\x1b[2J', 'value')
  await db.flush()
  await db.close()
  expect(varve(['verify', store])).toEqual({ ...done, stdout: 'The store is sound.\n' })

  const [file] = namesIn(store, '.vtab')
  flip(path.join(store, file), 0)
  const damage = `${store.replace('\x1b', '\\x1b')}/${file} is damaged: the block at offset 0 does not verify.`
  expect(varve(['verify', store])).toEqual({ ...done, status: 1, stdout: `${damage}\n` })
  expect(JSON.parse(varve(['verify', store, '--json']).stdout)).toMatchObject({
    ok: false,
    problems: [{ file }],
  })

  expect(JSON.parse(varve(['repair', copyOf(store), '--json']).stdout)).toMatchObject({
    repaired: true,
    suspect: [{ gte: '611b5b324a', lt: '611b5b324a00' }],
  })
  const lines = [
    `${damage} It is now ${file}.damaged.`,
    'Keys may be missing, stale or back from deletion:\t--gte\ta\\x1b[2J\t--lt\ta\\x1b[2J\\x00',
    'The store is repaired.',
  ]
  expect(varve(['repair', store])).toEqual({ ...done, stdout: `${lines.join('\n')}\n` })
})

describe('bytes', () => {
  test('any bytes go in through stdin and come out through a pipe', () => {
    const store = newPath()
    expect(varve(['put', store, 'FF00', '-', '--key-encoding=hex'], everyByte)).toEqual(done)
    const get = ['get', store, '/wA=', '--key-encoding=base64']
    expect(varve(get, '', 'hex').stdout).toBe(everyByte.toString('hex'))

    const base64 = varve([...get, '--value-encoding=base64']).stdout
    expect(varve(['put', store, 'copy', '-', '--value-encoding=base64'], base64)).toEqual(done)
    expect(varve(['get', store, 'copy'], '', 'hex').stdout).toBe(everyByte.toString('hex'))
  })

  test('scan escapes what is not plain text, and printf undoes it', () => {
    const text = Buffer.from('\ufeffé😀\\n\t\n\x1b[2J\x7f\u009b\u2028\u202e')
    const value = Buffer.concat([text, everyByte, text, Buffer.from('eda080f09f', 'hex')])
    const store = storeOf([['a\tb', value]])
    const { stdout } = varve(['scan', store])
    expect(stdout).toMatch(/^a\\tb\t\ufeffé😀\\\\n\\t\\n\\x1b\[2J[^\p{Cc}\u2028\u202e\ufffd]+\n$/u)
    const printed = spawnSync('bash', ['-c', 'printf %b "$0"', stdout.slice(5, -1)]).stdout
    expect(printed).toEqual(value)
  })

  test('get escapes for a terminal', () => {
    const store = storeOf([['k', 'a\x1b[2Jb']])
    const { stdout } = inShell('script -qec "${*@Q}" /dev/null', ['get', store, 'k'])
    expect(stdout).toBe('a\\x1b[2Jb\r\n')
  })

  test('JSON escapes controls, and refuses bytes that it cannot hold', () => {
    const store = storeOf([
      ['a', '\x7f\u009b'],
      ['b', Buffer.of(0xff)],
    ])
    expect(varve(['scan', store, '--json'])).toEqual({
      status: 1,
      stdout: '{"key":"a","value":"\\u007f\\u009b"}\n',
      stderr: expect.stringContaining('--value-encoding'),
    })
    expect(varve(['get', store, 'b', '--json', '--value-encoding=hex']).stdout).toBe(
      '{"key":"b","value":"ff"}\n',
    )
  })
})

describe('scan', () => {
  const small = storeOf(['a', 'b1', 'b2', 'c'].map((key) => [key, key.toUpperCase()]))
  const rows = Array.from({ length: 20_000 }, (_, i) => [String(100_000 + i), 'v'.repeat(100)])
  const large = storeOf(rows)

  test.each([
    ['--prefix b', 'b1\tB1\nb2\tB2\n'],
    ['--gt a --lt c --keys-only', 'b1\nb2\n'],
    ['--gte b2 --lte c --keys-only', 'b2\nc\n'],
    ['--reverse --limit 2 --keys-only --json', '{"key":"c"}\n{"key":"b2"}\n'],
    ['--prefix 63 --key-encoding hex', '63\tC\n'],
    ['--limit 0', ''],
  ])('%s', (flags, stdout) => {
    expect(varve(['scan', small, ...flags.split(' ')])).toEqual({ ...done, stdout })
  })

  test('waits for a slow reader, and then gives it every row', async () => {
    const child = spawn(process.execPath, [COMMAND, 'scan', large])
    await once(child.stdout, 'readable')
    // Had it queued all its output in memory, it would have closed the store.
    expectFailure(varve(['repair', large]), 1, 'is being read')
    const output = Buffer.concat(await child.stdout.toArray()).toString()
    expect(output === rows.map((row) => `${row.join('\t')}\n`).join('')).toBe(true)
    if (child.exitCode === null) await once(child, 'exit')
    expect(child.exitCode).toBe(0)
  })

  test('ends quietly when its reader leaves', () => {
    expect(inShell('"$@" | head -c 6', ['scan', large])).toEqual({ ...done, stdout: '100000' })
  })

  test('fails when its output cannot be written', () => {
    expectFailure(inShell('"$@" > /dev/full', ['scan', small]), 1, 'ENOSPC')
  })
})

describe('advise', () => {
  const best = (args: string[]) =>
    JSON.parse(varve(['advise', '--json', ...args]).stdout.split('\n')[0])

  test('ranks policies for a size and a mix', () => {
    const { stdout } = varve(['advise', '--data', '1.5TB', '--memory', '1GiB', '--puts', '1'])
    expect(stdout).toMatch(
      /^Choose adaptive\(\{ filterBits: \d+ \}\)\n {2}tuning.memtableBytes +\d+/,
    )
    expect(best(['--data', '50GB', '--puts', '1', '--seeks', '99']).policy).not.toBe('adaptive')
  })

  test('takes the size from a store', () => {
    expect(best([storeOf([['a', 'b']])])).toEqual(best(['--data', '1KiB']))
    expectFailure(varve(['advise', newPath()]), 1, 'no store')
  })

  test.for([
    [[], '--data'],
    [['--data', '5 parsecs'], 'must be a size'],
    [['--data', '1GB', '--puts', '-1'], 'must be a number'],
    [['--data', '1GB', '--puts', '0'], 'some puts'],
    [['--data', '1GB', '--memory', '1KB'], 'memory'],
  ] as [string[], string][])('%j is a wrong call', ([args, mention]) => {
    expectFailure(varve(['advise', ...args]), 2, mention)
  })
})

test('import and export take a keyspace, and an export says when there are others', () => {
  const store = newPath()
  const imported = varve(['import', store, '-', '--key', 'id', '--keyspace', 'rows'], '{"id":1}')
  expect(imported).toMatchObject({ status: 0 })
  expect(varve(['export', store])).toEqual({
    ...done,
    stderr: expect.stringContaining('1 other keyspace'),
  })
  expect(JSON.parse(varve(['export', store, '--keyspace', 'rows']).stdout)).toMatchObject({
    key: '1',
  })
})
