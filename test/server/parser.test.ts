import { expect, test } from 'vitest'
import { Malformed, Parser } from '../../dist/server/protocol/parser'
import { Random, seeds } from '../support/random'
import { encode, startServer } from '../support/resp'

const LIMITS = { arguments: 16, requestBytes: 1024 }
const FRAGMENTS = [
  '*',
  '$',
  '\r\n',
  '\r',
  '\n',
  '-',
  '0',
  '1',
  '3',
  '99999',
  '$99999\r\n',
  '"',
  "'",
  '\\',
  '\\x4',
  ' ',
]

/** The requests in `bytes`, and then the reason if they are malformed. */
function parse(bytes: string, chunkSize: () => number, isTrusted = true): (string[] | string)[] {
  const parser = Object.assign(new Parser(LIMITS), { isTrusted })
  const results: (string[] | string)[] = []
  for (let at = 0; at < bytes.length;) {
    parser.push(Buffer.from(bytes.slice(at, (at += chunkSize())), 'latin1'))
    for (let result; (result = parser.next());) {
      if (result instanceof Malformed) return [...results, result.reason]
      results.push(result)
    }
    // What it holds back is bounded, whatever it is sent.
    if (parser.unreadBytes > LIMITS.requestBytes + 1) throw new Error('It keeps too much.')
  }
  return results
}

function randomRequests(random: Random): string[][] {
  const argument = () =>
    random.oneIn(3) ? random.pick(FRAGMENTS) : random.bytes(random.below(40)).toString('latin1')
  return Array.from({ length: random.between(1, 6) }, () =>
    Array.from({ length: random.between(1, 12) }, argument),
  )
}

function garbage(random: Random): string {
  let bytes = random.oneIn(4) ? 'ECHO "a b" c\r\n' : randomRequests(random).map(encode).join('')
  for (let edits = random.between(1, 6); edits > 0; edits--) {
    const at = random.below(bytes.length)
    const inserted = random.pick(FRAGMENTS).repeat(random.oneIn(40) ? 600 : random.below(3))
    bytes = bytes.slice(0, at) + inserted + bytes.slice(at + random.below(4))
  }
  return bytes
}

test.for(seeds(1))('any chunking gives the requests that were sent, seed %i', (seed) => {
  const random = new Random(seed)
  for (let round = 0; round < 1000; round++) {
    const requests = randomRequests(random)
    const most = random.pick([1, 3, 50, 5000])
    expect(parse(requests.map(encode).join(''), () => random.between(1, most))).toEqual(requests)
  }
})

test.for(seeds(2))('garbage gives one result however it is cut, seed %i', (seed) => {
  const random = new Random(seed)
  const reasons = new Set<string>()
  for (let round = 0; round < 5000; round++) {
    const [bytes, isTrusted, most] = [garbage(random), !random.oneIn(4), random.pick([1, 7, 200])]
    const whole = parse(bytes, () => Infinity, isTrusted)
    expect(parse(bytes, () => random.between(1, most), isTrusted)).toEqual(whole)
    const last = whole.at(-1)
    if (typeof last === 'string') reasons.add(last.replace(/, got .*/s, ''))
  }
  expect(reasons.size).toBe(8)
})

test.for(seeds(3))('garbage and wild arguments harm no other client, seed %i', async (seed) => {
  const random = new Random(seed)
  const server = await startServer()
  const bystander = await server.connect()
  for (let round = 0; round < 100; round++) {
    const wire = await server.connect()
    wire.socket.end(garbage(random), 'latin1')
    await wire.closed
    expect(await bystander.call('INCR rounds')).toBe(round + 1)
  }

  const names = ((await bystander.call('COMMAND LIST')) as string[]).filter(
    (name) => name !== 'quit',
  )
  const words = [...FRAGMENTS, '', 'k', '-1', '1-1', '+', '(', '[k', '9'.repeat(19), 'constructor']
  words.push(...'COUNT MATCH STREAMS MAXLEN MINID LIMIT EX PXAT GET NX INFO GETKEYS ~'.split(' '))
  const requests = Array.from({ length: 20_000 }, () => [
    random.pick(names),
    ...Array.from({ length: random.below(6) }, () => random.pick(words)),
  ])
  const replies = await bystander.exchange([...requests, 'RESET', 'PING'])
  // Those of JavaScript, which only a bug lets through.
  expect(
    replies.filter(
      (reply) =>
        /-ERR (Cannot|Invalid array|.* is not a f|The .* must be a )/.test(reply) &&
        !reply.includes('valid float'),
    ),
  ).toEqual([])
  expect(replies.at(-1)).toBe('+PONG\r\n')
})
