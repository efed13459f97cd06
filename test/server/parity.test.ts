/** The same requests to Varve and to a real Redis 7.0 must give the same bytes. */
import { execFileSync } from 'node:child_process'
import { describe, expect, test, type TestContext } from 'vitest'
import { requireProgram, startRedis } from '../support/programs'
import { Random, seeds } from '../support/random'
import { encode, type Request, startServer, valueOf, Wire } from '../support/resp'
import { TINY } from '../support/stores'
import { skipUnlessCi } from '../support/system'

/** In seconds and in milliseconds, so far off that nothing expires during a test. */
const LATER = 4_000_000_000
const LATER_MS = LATER * 1000
const MAX_PART = '18446744073709551615'

/** Commands are divided by semicolons and line breaks. */
const SCRIPTS = {
  strings: `
    GET a; SET a 1; GET a; set a 2 nx; SET a 3 XX; SET b 1 XX; SET b 1 NX GET; SET b 2 GET NX
    SET a 1 NX XX; SET a 1 EX; SET a 1 EX 0; SET a 1 PX -1; SET a 1 EX x; SET a 1 EX 9 PX 9
    SET a 1 EX 9 KEEPTTL; SET a 1 EX 100 EX 200; TTL a; SET a 2 KEEPTTL; TTL a; SET a 3; TTL a
    SET a 1 PERSIST; SET a 1 EX 9223372036854775807; SET a 1 PX 9223372036854775807
    SET a 1 EXAT 1; GET a; SET a 1 PXAT ${LATER_MS}; PEXPIRETIME a; APPEND a 23; EXPIRETIME a
    SETNX a 1; SETNX c 1; SETEX c 100 v; TTL c; SETEX c 0 v; PSETEX c 100000 w; PSETEX c x w
    GETSET c z; TTL c; GETSET d z; GETDEL d; GETDEL d; STRLEN a; STRLEN d; APPEND d x
    GETEX a; GETEX a PERSIST; TTL a; GETEX a EX 100; TTL a; GETEX a EX 0; GETEX a NX; GETEX no EX 0
    GETEX a EX 1 PERSIST; GETEX a PXAT 1; GET a; MSET a 1 b; MSET a 1 b 2 a 3; MGET a b no a
    MSETNX a 1 n 2; MSETNX n 1 m 2; MSETNX n 1 m; EXISTS a a no; TOUCH a no; DEL a a b no; UNLINK n m
    SET t hello; GETRANGE t 0 -1; GETRANGE t -3 -2; GETRANGE t 3 1; GETRANGE t -9 -8; GETRANGE t -8 -9
    GETRANGE t 2 99; GETRANGE no 0 1; GETRANGE t a 1; SET \xff\x00k \x80\xfe; GET \xff\x00k; DBSIZE`,
  counters: `
    INCR n; INCRBY n 10; DECR n; DECRBY n -5; INCRBY n 1.5; INCRBY n +1; INCRBY n 01; INCRBY n -0
    SET n 9223372036854775806; INCR n; INCR n; DECRBY n -9223372036854775808; INCRBY n 9223372036854775808
    SET n -9223372036854775808; DECR n; SET n 007; INCR n; SET n 5 EX 100; INCR n; TTL n
    INCRBYFLOAT f 10.5; INCRBYFLOAT f 0.25; INCRBYFLOAT f -5e3; INCRBYFLOAT f 4989.25; INCRBYFLOAT f .5
    INCRBYFLOAT f 1.; INCRBYFLOAT f x; INCRBYFLOAT f .; INCRBYFLOAT f nan; INCRBYFLOAT f inf; INCR f
    INCRBYFLOAT f 1e99999; INCRBYFLOAT g 0.1; INCRBYFLOAT g 0.2; INCRBYFLOAT h 1e-30; INCRBYFLOAT n 2; TTL n`,
  expiry: `
    TTL k; PTTL k; EXPIRETIME k; EXPIRE k 10; PERSIST k; SET k v; TTL k; PEXPIRETIME k; PERSIST k
    EXPIRE k 100 XX; EXPIRE k 100 GT; EXPIRE k 100 LT; EXPIRE k 200 NX; EXPIRE k 200 GT XX; TTL k
    EXPIRE k 1 NX XX; EXPIRE k 1 GT LT; EXPIRE k 1 SOON; EXPIRE k x; EXPIRE k 9223372036854775807
    EXPIRE k -9223372036854775808; PEXPIRE k 9223372036854775807; PEXPIREAT k ${LATER_MS + 600}
    EXPIRETIME k; PERSIST k; TTL k; EXPIRE k -1; EXISTS k; SET k v; PEXPIREAT k 0; GET k
    XADD s 1-1 a b; EXPIREAT s ${LATER}; XADD s 2-1 a b; EXPIRETIME s; PERSIST s; TTL s; EXPIRE s 0; TYPE s`,
  types: `
    XADD s 1-1 a b; SET k v; TYPE s; TYPE k; TYPE no; GET s; MGET s k; INCR s; APPEND s x; STRLEN s
    GETDEL s; GETEX s; GETSET s x; SET s x GET; SET s x NX; SETNX s x; INCRBYFLOAT s 1; DBSIZE
    XADD k * a b; XLEN k; XRANGE k - +; XTRIM k MAXLEN 0; XDEL k 1-1; XREAD STREAMS k 0
    EXPIRE s 100; SET s x KEEPTTL; TTL s; TYPE s; DEL s; XADD s 1-1 c d; XRANGE s - +; KEYS s*
    SCAN 0 TYPE stream; SCAN 0 MATCH k TYPE STRING; SCAN x; SCAN 0 COUNT 0; SCAN 0 COUNT; SCAN 0 NO 1
    FLUSHDB NOW; FLUSHALL ASYNC; DBSIZE; XLEN s; SCAN 0`,
  hashes: `
    HSET h a 1 b 2 a 3; HSET h b 4 c 5; HSET h a; HSET h a 1 b; HMSET h d 6; HMSET h a 1 b; HLEN h; HLEN no
    HGET h a; HGET h no; HGET no a; HMGET h a no c; HMGET no a; HGETALL h; HGETALL no; HKEYS h; HVALS h
    HEXISTS h a; HEXISTS h no; HSETNX h a 9; HSETNX h e x; HINCRBY h a 5; HINCRBY h e 1; HINCRBY h a x
    HINCRBY h f 9223372036854775807; HINCRBY h f 1; HSCAN h 0; HSCAN h 0 MATCH [ab]; HSCAN h 0 TYPE hash
    HSCAN h x; HSCAN no 0 NO; HDEL h a a no b; HDEL no a; TYPE h; GET h; XLEN h; SET k v; HSET k a 1; HGET k a
    EXPIRE h 100; HSET h z 1; TTL h; HDEL h c d e f z; EXISTS h; HSET h a 1; TTL h; SET h v; DEL h; HGETALL h
    HSET h a 1; WATCH h; HSET h a 2; MULTI; HGET h a; EXEC; MULTI; DEL h; HSET h b 1; HGETALL h; EXEC`,
  streams: `
    XADD s 0-0 a b; XADD s 0-* a b; XADD s 5 a b; XADD s 5-* c d e f; XADD s 5-1 a b; XADD s 4-* a b
    XADD s x a b; XADD s 6-x a b; XADD s - a b; XADD s 7-1 a b c; XADD s 7-1-* a b; XADD s MAXLEN 5 *
    XADD no NOMKSTREAM * a b; XADD s MAXLEN -1 * a b; XADD s MAXLEN 1 MINID 1 * a b; XADD s LIMIT 1 * a b
    XADD s MAXLEN 1 LIMIT 1 * a b; XADD s 9-${MAX_PART} a b; XLEN s; XLEN no
    XRANGE s - +; XRANGE s 5 5; XRANGE s (5-0 +; XRANGE s - (5-1; XRANGE s (5 (9; XRANGE s + -
    XRANGE s - + COUNT 2; XRANGE s - + COUNT 0; XRANGE no - + COUNT 0; XRANGE s - + COUNT; XRANGE s x +
    XRANGE s (- +; XRANGE s - (0-0; XRANGE s (${MAX_PART}-${MAX_PART} +; XREVRANGE s + - COUNT 3
    XREAD STREAMS s 0; XREAD COUNT 1 STREAMS s no 5 0; XREAD STREAMS s $; XREAD STREAMS s no 0
    XREAD COUNT 1 s 0; XREAD BLOCK 1 STREAMS s $; XREAD BLOCK -1 STREAMS s 0; XREAD BLOCK x STREAMS s 0
    XREAD STREAMS s x; XREAD COUNT -1 STREAMS s s 5 5-1; XDEL s 5-0 5-0 8; XDEL s x; XDEL no x
    XTRIM s MAXLEN = 2; XTRIM s MINID 6; XTRIM s NO 1; XTRIM s LIMIT 0; XTRIM no MAXLEN 0; XTRIM s MAXLEN 0
    EXISTS s; XADD s 1 a b; XADD s MAXLEN 0 10 a b; XLEN s; XADD s ${MAX_PART}-${MAX_PART} a b; XADD s * a b`,
  transactions: `
    EXEC; DISCARD; MULTI; MULTI; EXEC; MULTI; SET a x; INCR a; GET a; PING; UNWATCH; EXEC
    MULTI; SET a 2; DISCARD; GET a; MULTI; SET a 3; NOSUCH; EXEC; MULTI; GET; SET a 3; EXEC; GET a
    MULTI; EXEC now; EXEC; MULTI; XADD s 1 a b; XRANGE s - +; XREAD BLOCK 0 STREAMS s $; DBSIZE; EXEC
    WATCH a; SET a x; MULTI; GET a; EXEC; WATCH a; UNWATCH; SET a y; MULTI; GET a; EXEC
    WATCH no; DEL no; FLUSHALL; MULTI; EXEC; SET a 1; WATCH a; FLUSHALL; MULTI; EXEC
    WATCH s; XADD s 1 a b; MULTI; EXEC; MULTI; WATCH a; EXEC; MULTI; SET a 1; RESET; EXEC`,
  connection: `
    PING; PING hello; PING a b; ECHO x; ECHO; NOSUCH a b; no\rsuch a\rb; GET; GET a b; SELECT 0; SELECT 99
    SELECT x; AUTH x; AUTH default x; AUTH other x; AUTH a b c; HELLO 4; HELLO x; HELLO 2 NO
    CLIENT GETNAME; CLIENT SETNAME me; CLIENT GETNAME; CLIENT SETNAME \x7f; CLIENT SETNAME; CLIENT NO
    CLIENT; CONFIG GET nothing; CONFIG GET maxmemory; CONFIG GET; COMMAND INFO nosuch; COMMAND DOCS nosuch
    COMMAND GETKEYS MSET a 1 b 2; COMMAND GETKEYS XREAD STREAMS a b 0 0; COMMAND GETKEYS NOSUCH a
    CLUSTER SLOTS; READONLY; READWRITE; ASKING; INFO nothing; INFO cluster; NOSUCH ${'long'.repeat(40)} x`,
}

const MALFORMED = [
  '*x\r\n',
  '*1\r\n$x\r\n',
  '*1\r\n$-1\r\n',
  '*1\r\n*1\r\n$4\r\nPING\r\n',
  '*1\r\n$9999999999\r\n',
  '*99999999999\r\n',
  'PING\r\nECHO "open\r\n',
  'ECHO "a"b\r\n',
  `\r\n*0\r\n*-1\r\nECHO "a\\x41\\n\\"" \r\nECHO 'it\\'s\\n'\nECHO a"b c"\r\nECHO ""\r\nQUIT\r\nPING\r\n`,
  'POST / HTTP/1.1\r\n',
]

/** Later versions word some errors otherwise. */
function requireReference(context: TestContext): void {
  const said = execFileSync(requireProgram(context, 'redis-server'), ['--version']).toString()
  if (!said.includes(' v=7.0.')) skipUnlessCi(context, `this needs Redis 7.0, not ${said.trim()}`)
}

async function startBoth(context: TestContext, password?: string) {
  requireReference(context)
  const args = password ? ['--requirepass', password] : []
  const servers = await Promise.all([
    startServer({ password, store: TINY }),
    startRedis(context, { args }),
  ])
  return () => Promise.all(servers.map(({ port }) => Wire.to(port)))
}

/** Redis's keys have no order. */
function settled(request: Request, reply: string): string {
  const isListing = typeof request === 'string' && request.startsWith('KEYS') && reply[0] === '*'
  return isListing ? JSON.stringify((valueOf(reply) as string[]).sort()) : reply
}

async function compare(wires: Wire[], requests: Request[]): Promise<void> {
  const [ours, theirs] = await Promise.all(
    wires.map(async (wire) => {
      const replies = await wire.exchange(requests)
      return requests.map((request, at) => JSON.stringify([request, settled(request, replies[at])]))
    }),
  )
  expect(ours).toEqual(theirs)
}

function randomCommand(random: Random): string {
  const key = () => random.pick(['a', 'b', 'ab', 's', 's1', 's\xff', 't'])
  const small = () => random.between(0, 12)
  const value = () =>
    random.pick([
      '1',
      '-7',
      'text',
      '\xe9\x00',
      '\xef\xbb\xbf\xe2\x82\xac',
      'v'.repeat(random.below(3000) + 1),
    ])
  const id = () => `${random.below(40)}${random.pick(['', '-0', '-1', '-2'])}`
  const end = () => random.pick(['-', '+', id(), `(${id()}`])
  const maybe = (...options: string[]) => random.pick(['', ...options.map((each) => ` ${each}`)])
  const time = () => random.pick([1, LATER + small()])
  const trim = () => random.pick([`MAXLEN ${small()}`, `MINID ${id()}`])
  return random.weighted<() => string>([
    [
      3,
      () =>
        `SET ${key()} ${value()}${maybe('NX', 'XX')}${maybe('GET')}${maybe('KEEPTTL', `EXAT ${LATER}`)}`,
    ],
    [1, () => `${random.pick(['MSET', 'MSETNX'])} ${key()} ${value()} ${key()} ${value()}`],
    [
      6,
      () =>
        `${random.pick(['GET', 'GETDEL', 'INCR', 'TYPE', 'PERSIST', 'EXPIRETIME', 'XLEN'])} ${key()}`,
    ],
    [3, () => `${random.pick(['MGET', 'DEL', 'EXISTS'])} ${key()} ${key()}`],
    [1, () => `APPEND ${key()} ${value()}`],
    [2, () => `EXPIREAT ${key()} ${time()}${maybe('NX', 'XX', 'GT', 'LT')}`],
    [
      12,
      () => `XADD ${key()}${maybe(trim())} ${random.pick([id(), `${small() * 3}-*`])} f ${value()}`,
    ],
    [
      4,
      () =>
        `${random.pick(['XRANGE', 'XREVRANGE'])} ${key()} ${end()} ${end()}${maybe(`COUNT ${small()}`)}`,
    ],
    [2, () => `XREAD${maybe(`COUNT ${small()}`)} STREAMS ${key()} ${key()} ${id()} ${id()}`],
    [1, () => `XTRIM ${key()} ${trim()}`],
    [1, () => `XDEL ${key()} ${id()} ${id()}`],
    [1, () => (random.oneIn(10) ? 'FLUSHALL' : 'DBSIZE')],
  ])()
}

function randomStep(random: Random): string[] {
  const some = (most: number) =>
    Array.from({ length: random.below(most) }, () => randomCommand(random))
  if (random.oneIn(20)) return [`KEYS ${random.pick(['*', 's*', '?', '[a-s]?', '[^a]*', '*\xff'])}`]
  if (random.oneIn(20)) return ['a', 'b', 's', 'a', 's\xff', 'ab', 't'].map((key) => `GET ${key}`)
  if (!random.oneIn(8)) return [randomCommand(random)]
  const watching = random.oneIn(2) ? [`WATCH ${random.pick(['a', 's'])}`, ...some(4)] : []
  return [...watching, 'MULTI', ...some(30), 'EXEC']
}

describe.for([2, 3])('in RESP%i', (protocol) => {
  const greet = (wires: Wire[]) => Promise.all(wires.map((wire) => wire.call(['HELLO', protocol])))

  test('scripted commands, one by one and in a pipeline', async (context) => {
    const connect = await startBoth(context)
    for (const script of Object.values(SCRIPTS)) {
      const requests = ['FLUSHALL', ...script.trim().split(/; |\n +/)]
      const [piped, stepped] = [await connect(), await connect()]
      await greet([...piped, ...stepped])
      await compare(piped, requests)
      for (const request of requests) await compare(stepped, [request])
    }
  })

  test.for(seeds(protocol))('random commands, seed %i', async (seed, context) => {
    const wires = await (await startBoth(context))()
    await greet(wires)
    const random = new Random(seed)
    for (let round = 0; round < 250; round++) {
      const steps = Array.from({ length: random.between(1, 25) }, () => randomStep(random))
      await compare(wires, steps.flat())
    }
  })
})

test('long streams, trimmed by the range', async (context) => {
  const wires = await (await startBoth(context))()
  const adds = (from: number) =>
    Array.from({ length: 600 }, (_, at) => `XADD s ${from + at} n ${at}`)
  const trims = [
    'XTRIM s MAXLEN 400',
    'XRANGE s - +',
    'XTRIM s MINID 1000',
    'XREVRANGE s + -',
    'XLEN s',
  ]
  await compare(wires, adds(1))
  await compare(wires, ['MULTI', ...adds(601), ...trims, 'EXEC'])
  await compare(wires, [...adds(1201), ...trims])
})

test('patterns', async (context) => {
  const wires = await (await startBoth(context))()
  const random = new Random(seeds(1)[0])
  const text = (alphabet: string, most: number) =>
    Array.from({ length: random.between(1, most) }, () => random.pick([...alphabet])).join('')
  await compare(
    wires,
    Array.from({ length: 150 }, () => `SET ${text('ab-]*\\^', 4)} 1`),
  )
  await compare(
    wires,
    Array.from({ length: 1500 }, () => `KEYS ${text('aab**?[[]]^-\\', 7)}`),
  )
})

test('passwords', async (context) => {
  const connect = await startBoth(context, 'sesame')
  const script =
    'GET a; NOSUCH; GET; MULTI; EXEC; HELLO 3; AUTH wrong; AUTH other sesame; HELLO 3 AUTH default no; ' +
    'PING; AUTH sesame; GET a; AUTH wrong; GET a; RESET; GET a; AUTH default sesame; PING'
  await compare(await connect(), script.split('; '))
  for (const bytes of ['*11\r\n', `*2\r\n$4\r\nAUTH\r\n$16385\r\n`]) {
    const [ours, theirs] = await Promise.all(
      (await connect()).map((wire) => wire.write(bytes).closed),
    )
    expect(ours).toBe(theirs)
  }
})

test('inline and malformed requests', async (context) => {
  const connect = await startBoth(context)
  for (const bytes of MALFORMED) {
    const [ours, theirs] = await Promise.all(
      (await connect()).map((wire) => wire.write(bytes).closed),
    )
    expect(ours, JSON.stringify(bytes)).toBe(theirs)
  }
  const wires = await connect()
  await compare(wires, [
    ['SET', '', ''],
    ['GET', ''],
    ['KEYS', ''],
    ['ECHO', encode('PING')],
    ['no\r\nsuch'],
  ])
})

test('COMMAND gives the arities and keys that Redis has', async (context) => {
  const [ours, theirs] = await (await startBoth(context))()
  const shapes = (reply: unknown) =>
    (reply as unknown[][]).map(([name, arity, , first, last, step]) => [
      name,
      arity,
      first,
      last,
      step,
    ])
  const known = shapes(await ours.call('COMMAND')).filter(([name]) => name !== 'range')
  const names = known.map(([name]) => name as string)
  expect(known).toEqual(shapes(await theirs.call(['COMMAND', 'INFO', ...names])))
  expect(await ours.call('COMMAND COUNT')).toBe(known.length + 1)
})
