import { execFileSync } from 'node:child_process'
import { isDeepStrictEqual } from 'node:util'
import vm from 'node:vm'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { prefixEnd, toBuffer } from '../dist/codec/bytes'
import { keyCodec, valueCodec, type Codec, type OrderedKey } from '../dist/codec/index'

const ordered = keyCodec('ordered')
const json = valueCodec('json')
const msgpack = valueCodec('msgpack')
const codecs = { utf8: keyCodec('utf8'), buffer: valueCodec('buffer'), ordered, json, msgpack }
type Name = keyof typeof codecs

const hex = (digits: string) => Buffer.from(digits.replaceAll(' ', ''), 'hex')
const store = (codec: Codec<unknown>, value: unknown) => toBuffer(codec.encode(value), 'value')
const load = (codec: Codec<unknown>, bytes: Buffer) =>
  codec.decode(codec.text ? bytes.toString() : bytes)
const foreign = (source: string): unknown => vm.runInNewContext(`(${source})`)

function survives(codec: Codec<unknown>, value: unknown): boolean {
  return isDeepStrictEqual(load(codec, store(codec, value)), value)
}

function failure(code: string, message: string, rest = {}) {
  return expect.objectContaining({ code, message: expect.stringContaining(message), ...rest })
}
const refusal = (message: string, rest = {}) => failure('VARVE_INVALID_ARGUMENT', message, rest)

function detachedBytes(): Uint8Array {
  const bytes = new Uint8Array(4)
  structuredClone(bytes, { transfer: [bytes.buffer] })
  return bytes
}

function nested(depth: number, core: unknown = 1): unknown {
  return depth === 0 ? core : [nested(depth - 1, core)]
}

const runs = { numRuns: 2000 }
// Few letters make shared prefixes likely. Libraries change their method for long strings.
const awkward = fc.constantFrom('\0', '\x01', '\x02', 'a', 'é', '\ufeff', '\ufffd', '\uffff', '😀')
const text = fc.oneof(
  fc.string({ unit: awkward, maxLength: 3 }),
  fc.string({ unit: awkward, maxLength: 300, size: 'max' }),
  fc.string({ unit: 'binary' }),
)
const bytes = fc
  .oneof(fc.array(fc.constantFrom(0, 1, 2, 0xfe, 0xff), { maxLength: 3 }), fc.uint8Array())
  .map((values) => Buffer.from(values))
const number = fc.oneof(fc.integer({ min: -2, max: 2 }), fc.maxSafeInteger(), fc.double())
const date = fc.date({ noInvalidDate: true })
const constant = fc.constantFrom(null, false, true)

function trees(leaf: fc.Arbitrary<unknown>, name: fc.Arbitrary<string>) {
  return fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie('tree'), { maxLength: 4 }),
      fc.array(fc.tuple(name, tie('tree')), { maxLength: 4 }).map(Object.fromEntries),
    ),
  })).tree
}

describe('stored bytes never change', () => {
  const cases: [Name, unknown, string][] = [
    ['utf8', 'a\0é😀', '61 00 c3a9 f09f9880'],
    ['buffer', hex('00ff'), '00ff'],
    ['json', { a: [1, -0, null, '\ud800'] }, toHex('{"a":[1,-0,null,"\\ud800"]}')],
    ['ordered', null, '10'],
    ['ordered', false, '20'],
    ['ordered', true, '21'],
    ['ordered', -Infinity, '30 000fffffffffffff'],
    ['ordered', -1, '30 400fffffffffffff'],
    ['ordered', 0, '30 8000000000000000'],
    ['ordered', 1.5, '30 bff8000000000000'],
    ['ordered', -256n, '40 fd feff'],
    ['ordered', 0n, '41 01 00'],
    ['ordered', 2n ** 64n, '41 09 010000000000000000'],
    ['ordered', new Date(1), '50 bff0000000000000'],
    ['ordered', '', '60 00'],
    ['ordered', 'a\0\x01é', '60 61 0101 0102 c3a9 00'],
    ['ordered', hex('00 01 ff'), '70 0101 0102 ff 00'],
    ['ordered', [], '80 00'],
    ['ordered', ['a', [null], true], '80 606100 801000 21 00'],
    ['msgpack', { a: [1, -1, null, true] }, '81 a161 94 01 ff c0 c3'],
    ['msgpack', 2 ** 32, 'cb 41f0000000000000'],
    ['msgpack', -0, 'cb 8000000000000000'],
    ['msgpack', 1n, 'cf 0000000000000001'],
    ['msgpack', -1n, 'd3 ffffffffffffffff'],
    ['msgpack', hex('00ff'), 'c4 02 00ff'],
    ['msgpack', new Date(1000), 'd6 ff 00000001'],
    ['msgpack', new Date(-1), 'c7 0c ff 3b8b87c0 ffffffffffffffff'],
  ]
  function toHex(source: string) {
    return Buffer.from(source).toString('hex')
  }
  test.each(cases)('%s: %o', (name, value, digits) => {
    expect(store(codecs[name], value)).toEqual(hex(digits))
    expect(load(codecs[name], hex(digits))).toStrictEqual(value)
  })
})

describe('what cannot come back exactly is refused', () => {
  class Point {}
  class Stack extends Array {}
  class Deadline extends Date {}
  const cycle: unknown[] = []
  cycle.push([cycle])

  const structured: Name[] = ['json', 'msgpack', 'ordered']
  const cases: [Name[], unknown, string][] = [
    [['utf8'], 1, 'The key must be a string, not the number 1'],
    [['utf8'], hex('00'), "keyEncoding, such as 'buffer'"],
    [['utf8', 'buffer'], undefined, 'not undefined'],
    [['buffer'], 'a', "valueEncoding, such as 'utf8'"],
    [['buffer'], new Uint16Array(1), 'must be a Buffer or Uint8Array'],
    [['buffer'], Object.create(Uint8Array.prototype), 'must be a Buffer or Uint8Array'],
    [['buffer', 'msgpack', 'ordered'], detachedBytes(), 'a detached buffer'],
    [['utf8', 'msgpack', 'ordered'], 'a\ud800', 'a lone surrogate'],
    [structured, undefined, 'is undefined'],
    [structured, [1, [undefined]], '[1][0] is undefined'],
    [structured, new Array(2), '[0] is a hole'],
    [structured, /a/.exec('a'), 'an array with named properties'],
    [structured, cycle, '[0][0] is a circular reference'],
    [structured, nested(501), 'nested more than 500 deep'],
    [structured, new Map(), 'an instance of Map'],
    [structured, new Point(), 'an instance of Point'],
    [structured, new Stack(), 'an instance of Stack'],
    [structured, new Deadline(), 'an instance of Deadline'],
    [structured, new Float32Array(1), 'an instance of Float32Array'],
    [structured, Object('a'), 'an instance of String'],
    [structured, Object.create({ a: 1 }), 'a prototype of its own'],
    [structured, Object.create(Object.create(null)), 'a prototype of its own'],
    [structured, Symbol(), 'a symbol'],
    [['json', 'msgpack'], { a: { 'b c': undefined } }, 'value.a["b c"] is undefined'],
    [['json', 'msgpack'], { [Symbol()]: 1 }, 'a symbol key'],
    [['json', 'msgpack'], { toJSON: () => 1 }, 'value.toJSON is a function'],
    [['json'], Object.defineProperty({}, 'toJSON', { value: () => 1 }), 'a toJSON method'],
    [['json', 'ordered'], NaN, 'NaN'],
    [['json'], [Infinity], 'value[0] is the number Infinity'],
    [['json'], { at: new Date() }, 'value.at is an instance of Date'],
    [['json'], 1n, "valueEncoding: 'msgpack'"],
    [['json'], hex('00'), "valueEncoding: 'msgpack'"],
    [['msgpack', 'ordered'], new Date(NaN), 'an invalid Date'],
    [['msgpack'], 2n ** 64n, 'more than 64 bits'],
    [['msgpack'], -(2n ** 63n) - 1n, 'more than 64 bits'],
    [['msgpack'], JSON.parse('{"__proto__":1}'), 'named __proto__'],
    [['msgpack'], { '\udc00': 1 }, 'a lone surrogate'],
    [['msgpack'], '\ufeffa', 'a byte order mark'],
    [['ordered'], ['a', -0], 'key[1] is -0'],
    [['ordered'], {}, 'The key is an object'],
    [['ordered'], -(256n ** 255n), 'more than 255 bytes'],
  ]
  for (const [names, value, message] of cases) {
    test.each(names)(`%s: ${message}`, (name) => {
      expect(() => store(codecs[name], value)).toThrow(refusal(message))
    })
  }
})

describe('round trips', () => {
  test('json', () => {
    const string = fc.oneof(text, fc.constantFrom('\ud800', '__proto__', 'toJSON'))
    const leaf = fc.oneof(constant, string, number.filter(Number.isFinite), fc.constant(-0))
    fc.assert(
      fc.property(trees(leaf, string), (value) => survives(json, value)),
      runs,
    )
  })

  test('msgpack', () => {
    const string = text.filter((value) => !value.startsWith('\ufeff'))
    const bigint = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 64n - 1n })
    const leaf = fc.oneof(constant, string, number, fc.constant(-0), bigint, bytes, date)
    const name = string.filter((value) => value !== '__proto__')
    fc.assert(
      fc.property(trees(leaf, name), (value) => survives(msgpack, value)),
      runs,
    )
  })

  test.each(['json', 'msgpack', 'ordered'] as const)('%s: at the limits', (name) => {
    const shared = [1]
    for (const value of [nested(500), [shared, shared], 'é'.repeat(1 << 20)]) {
      expect(survives(codecs[name], value)).toBe(true)
    }
  })

  const others: [Name, unknown, unknown][] = [
    ['buffer', foreign('new Uint8Array([0, 1, 2]).subarray(1)'), hex('0102')],
    ['buffer', new Uint8Array(0), hex('')],
    ['json', foreign('{ a: [{}] }'), { a: [{}] }],
    ['json', Object.assign(Object.create(null), { a: 1 }), { a: 1 }],
    ['msgpack', foreign('{ a: [new Date(5), Uint8Array.of(1)] }'), { a: [new Date(5), hex('01')] }],
    ['ordered', foreign('[new Date(5), Uint8Array.of(1)]'), [new Date(5), hex('01')]],
  ]
  test.each(others)('%s: other realms and prototypes, %#', (name, value, want) => {
    expect(load(codecs[name], store(codecs[name], value))).toStrictEqual(want)
  })
})

describe('ordered keys', () => {
  const scalar = fc.oneof(
    constant,
    number.filter((value) => !Number.isNaN(value) && !Object.is(value, -0)),
    fc.bigInt({ min: -300n, max: 300n }),
    fc.bigInt({ min: 1n - 256n ** 255n, max: 256n ** 255n - 1n }),
    date,
    text,
    bytes,
  )
  const { key } = fc.letrec<{ key: OrderedKey }>((tie) => ({
    key: fc.oneof({ maxDepth: 3 }, scalar, fc.array(tie('key'), { maxLength: 3 })),
  }))
  const keys = fc.array(key, { minLength: 20, maxLength: 20 })

  function rank(value: OrderedKey): number {
    if (value === null) return 0
    if (value instanceof Date) return 4
    if (value instanceof Uint8Array) return 6
    return { boolean: 1, number: 2, bigint: 3, string: 5 }[typeof value as string] ?? 7
  }

  function elements(value: OrderedKey): OrderedKey[] | undefined {
    if (typeof value === 'string') return Array.from(value, (letter) => letter.codePointAt(0)!)
    return Array.isArray(value) || value instanceof Uint8Array ? [...value] : undefined
  }

  function compare(a: OrderedKey, b: OrderedKey): number {
    if (rank(a) !== rank(b)) return Math.sign(rank(a) - rank(b))
    const [left, right] = [elements(a), elements(b)]
    if (!left || !right) return Number(a! > b!) - Number(a! < b!)
    for (let index = 0; index < Math.min(left.length, right.length); index++) {
      const order = compare(left[index], right[index])
      if (order !== 0) return order
    }
    return Math.sign(left.length - right.length)
  }

  function startsWith(value: OrderedKey, prefix: OrderedKey): boolean {
    const [whole, start] = [elements(value), elements(prefix)]
    if (!whole || !start || rank(value) !== rank(prefix)) return compare(value, prefix) === 0
    return compare(whole.slice(0, start.length), start) === 0
  }

  function everyPair(holds: (a: OrderedKey, b: OrderedKey) => boolean) {
    fc.assert(fc.property(keys, (all) => all.every((a) => all.every((b) => holds(a, b)))))
  }

  test('come back exactly', () => {
    fc.assert(
      fc.property(key, (value) => survives(ordered, value)),
      runs,
    )
  })

  test('sort by type and then naturally', () => {
    everyPair((a, b) => store(ordered, a).compare(store(ordered, b)) === compare(a, b))
  })

  test('a prefix selects the keys that start with it', () => {
    function agrees(value: OrderedKey, prefix: OrderedKey) {
      const { lower, upper } = ordered.prefixRange(prefix)
      const stored = store(ordered, value)
      const selected = stored.compare(lower) >= 0 && (!upper || stored.compare(upper) < 0)
      return selected === startsWith(value, prefix)
    }
    everyPair((a, b) => agrees(a, b) && agrees([a, b], [a]) && agrees([a, b], [b]))
  })
})

describe('bytes written by another encoding', () => {
  const cases: [Name, string][] = [
    ['json', ''],
    ['json', '7b'],
    ['msgpack', ''],
    ['msgpack', '92 01'],
    ['msgpack', '01 01'],
    ['ordered', ''],
    ['ordered', '61'],
    ['ordered', '10 10'],
    ['ordered', '30 80'],
    ['ordered', '30 00'],
    ['ordered', '41 02 01'],
    ['ordered', '60 61'],
    ['ordered', '60 ff 00'],
    ['ordered', '60 0103 00'],
    ['ordered', '80 10'],
  ]
  test.each(cases)('%s: "%s"', (name, digits) => {
    expect(() => load(codecs[name], hex(digits))).toThrow(
      failure('VARVE_DECODE', name, { cause: expect.any(Error) }),
    )
  })
})

describe('custom encodings', () => {
  class Digit {
    scratch = Buffer.alloc(1)
    encode(value: number) {
      this.scratch.writeUInt8(value)
      return this.scratch
    }
    decode(stored: Buffer) {
      return stored.readUInt8()
    }
  }
  const digit = keyCodec(new Digit())

  test.each(Object.entries({ digit, ordered, msgpack }))('%s: results last', (_, codec) => {
    const results = [1, 2, 3].map((value) => codec.encode(value))
    expect(results.map((result) => load(codec, toBuffer(result, 'key')))).toEqual([1, 2, 3])
  })

  test('failures keep their cause', () => {
    const rest = { cause: expect.any(RangeError) }
    expect(() => digit.encode(256)).toThrow(refusal('keyEncoding.encode()', rest))
    expect(() => digit.decode(hex(''))).toThrow(failure('VARVE_DECODE', 'keyEncoding', rest))
  })

  test('bad results are refused', () => {
    const same = valueCodec({ encode: (value: unknown) => value, decode: String })
    expect(same.encode('a')).toBe('a')
    expect(() => same.encode(1)).toThrow(refusal('must return a string'))
    expect(() => same.encode(detachedBytes())).toThrow(refusal('detached'))
    expect(() => same.encode(undefined)).toThrow(refusal('must not be undefined'))
  })

  test('a prefix selects by its bytes', () => {
    expect(digit.prefixRange(7)).toEqual({ lower: hex('07'), upper: hex('08') })
  })
})

test.each([['hex'], ['toString'], [null], [1], [{}], [{ encode: String }]])(
  'the encoding %o is refused by its option',
  (encoding) => {
    expect(() => keyCodec(encoding)).toThrow(refusal('keyEncoding'))
    expect(() => valueCodec(encoding)).toThrow(refusal('valueEncoding'))
  },
)

test.each([
  ['', undefined],
  ['ffff', undefined],
  ['00', '01'],
  ['61ff', '62'],
  ['fffe', 'ffff'],
])('the end of the prefix "%s"', (digits, want) => {
  const prefix = hex(digits)
  expect(prefixEnd(prefix)?.toString('hex')).toBe(want)
  expect(prefix).toEqual(hex(digits))
})

test('a bad prefix is named as one', () => {
  expect(() => keyCodec('utf8').prefixRange('\ud83d')).toThrow(refusal('The prefix has a lone'))
  expect(() => keyCodec('buffer').prefixRange('a')).toThrow(refusal('The prefix must be'))
  expect(() => ordered.prefixRange([NaN])).toThrow(refusal('prefix[0] is NaN'))
})

test('no library is loaded until an encoding needs it', () => {
  const script = `
    const { valueCodec } = require('../dist/codec')
    const loaded = () => Object.keys(require.cache).some((file) => file.includes('@msgpack'))
    console.log(loaded(), valueCodec('msgpack') && loaded())`
  const options = { cwd: __dirname, env: { ...process.env, FORCE_COLOR: '0' } }
  expect(String(execFileSync(process.execPath, ['-e', script], options))).toBe('false true\n')
})
