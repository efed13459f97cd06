import { ReplyError } from '../errors'
import { flag, integer } from '../protocol/replies'
import { excerpt, parseExpiry, TIME_UNITS, type TimeUnit, word } from './arguments'
import { type Definitions, reading, writing } from './command'

type Condition = (current: number, next: number) => boolean

const CONDITIONS = new Map<string, Condition>([
  ['NX', (current) => current === Infinity],
  ['XX', (current) => current !== Infinity],
  ['GT', (current, next) => next > current],
  ['LT', (current, next) => next < current],
])

function parseConditions(options: readonly string[]): Condition[] {
  const chosen = new Map<string, Condition>()
  for (const option of options) {
    const condition = CONDITIONS.get(word(option))
    if (!condition) throw new ReplyError(`ERR Unsupported option ${excerpt(option)}`)
    chosen.set(word(option), condition)
  }
  if (chosen.has('NX') && chosen.size > 1)
    throw new ReplyError('ERR NX and XX, GT or LT options at the same time are not compatible')
  if (chosen.has('GT') && chosen.has('LT'))
    throw new ReplyError('ERR GT and LT options at the same time are not compatible')
  return [...chosen.values()]
}

const setter = (name: string, unit: TimeUnit) =>
  writing(-3, ({ data }, [, key, time, ...options]) => {
    const conditions = parseConditions(options)
    const next = parseExpiry(time, unit, name, false)
    const current = data.expiryOf(key)
    const applies = current !== undefined && conditions.every((holds) => holds(current, next))
    if (applies) data.setExpiry(key, next)
    return flag(applies)
  })

const getter = ({ ms, isRelative }: TimeUnit) =>
  reading(2, ({ data }, [, key]) => {
    const expiresAt = data.expiryOf(key)
    if (expiresAt === undefined) return integer(-2)
    if (expiresAt === Infinity) return integer(-1)
    const time = isRelative ? Math.max(0, expiresAt - Date.now()) : expiresAt
    return integer(Math.round(time / Number(ms)))
  })

export const expiryCommands: Definitions = {
  expire: setter('expire', TIME_UNITS.EX),
  pexpire: setter('pexpire', TIME_UNITS.PX),
  expireat: setter('expireat', TIME_UNITS.EXAT),
  pexpireat: setter('pexpireat', TIME_UNITS.PXAT),
  ttl: getter(TIME_UNITS.EX),
  pttl: getter(TIME_UNITS.PX),
  expiretime: getter(TIME_UNITS.EXAT),
  pexpiretime: getter(TIME_UNITS.PXAT),
  persist: writing(2, ({ data }, [, key]) => {
    const expires = (data.expiryOf(key) ?? Infinity) !== Infinity
    if (expires) data.setExpiry(key, Infinity)
    return flag(expires)
  }),
}
