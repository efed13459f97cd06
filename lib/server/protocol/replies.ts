/** Replies as they are sent, with a character for each byte. */

export type Protocol = 2 | 3

/** One that has yet to be encoded. Strings are sent as bulk strings. */
export type Reply = null | number | string | Buffer | Reply[] | Map<string, Reply>

export const OK = '+OK\r\n'

export const status = (text: string): string => `+${text}\r\n`
export const integer = (value: number | bigint): string => `:${value}\r\n`
export const flag = (value: boolean): string => (value ? ':1\r\n' : ':0\r\n')
export const bulk = (bytes: string): string => `$${bytes.length}\r\n${bytes}\r\n`
export const array = (items: readonly string[]): string => `*${items.length}\r\n${items.join('')}`
export const nil = (protocol: Protocol): string => (protocol === 2 ? '$-1\r\n' : '_\r\n')
export const nilArray = (protocol: Protocol): string => (protocol === 2 ? '*-1\r\n' : '_\r\n')

/** A client's text in it must not end it early, as a line break would, or a wide character cut short. */
export const failure = (message: string): string =>
  `-${message.replace(/[\r\n\u0100-\uffff]/g, ' ')}\r\n`

export function bulkOrNil(bytes: string | undefined, protocol: Protocol): string {
  return bytes === undefined ? nil(protocol) : bulk(bytes)
}

export function set(items: readonly string[], protocol: Protocol): string {
  return protocol === 2 ? array(items) : `~${items.length}\r\n${items.join('')}`
}

/** The values are replies already. */
export function map(pairs: readonly (readonly [string, string])[], protocol: Protocol): string {
  const body = pairs.map(([name, value]) => bulk(name) + value).join('')
  return protocol === 2 ? `*${2 * pairs.length}\r\n${body}` : `%${pairs.length}\r\n${body}`
}

/** Text that is meant for people. */
export function verbatim(bytes: string, protocol: Protocol): string {
  return protocol === 2 ? bulk(bytes) : `=${bytes.length + 4}\r\ntxt:${bytes}\r\n`
}

export const utf8 = (text: string): string => Buffer.from(text).toString('latin1')

export function encode(reply: Reply, protocol: Protocol): string {
  if (reply === null) return nil(protocol)
  if (typeof reply === 'number') return integer(reply)
  if (typeof reply === 'string') return bulk(utf8(reply))
  if (Array.isArray(reply)) return array(reply.map((item) => encode(item, protocol)))
  if (!(reply instanceof Map)) return bulk(reply.toString('latin1'))
  const pairs = [...reply].map(([name, value]) => [utf8(name), encode(value, protocol)] as const)
  return map(pairs, protocol)
}
