/** What replicas say to one another: a line of JSON each. */
import { StringDecoder } from 'node:string_decoder'
import { checkArray, checkInteger, checkObject } from '../checks'
import { messageOf, VarveError } from '../errors'
import { MiB } from '../limits'
import { checkCell, checkId } from './cells'
import { FORMAT, refuseLater } from './format'
import type { Deltas } from './ledger'

const MAX_LINE_LENGTH = 8 * MiB

export interface Message {
  id: string
  /** The sender has all of that replica's deltas up to that number. */
  ack?: [id: string, upTo: number] | undefined
  /** Asks for an acknowledgement, as deltas do. */
  asks?: boolean | undefined
  deltas?: Deltas | undefined
}

export const lineOf = (message: Message): string =>
  `${JSON.stringify({ varve: FORMAT, ...message })}\n`

function checkDeltas(deltas: unknown): Deltas {
  const { from, to, cells } = checkObject(deltas, 'Its deltas')
  return {
    from: checkInteger(from, 'A number', 0),
    to: checkInteger(to, 'A number', 0),
    cells: checkArray(cells, 'Its cells').map(checkCell),
  }
}

function parse(line: string): Message {
  try {
    const { varve, id, ack, asks, deltas } = checkObject(JSON.parse(line), 'A message')
    refuseLater(checkInteger(varve, 'Its format', 1), 'The peer')
    const [of, upTo] = ack === undefined ? [] : checkArray(ack, 'Its acknowledgement')
    return {
      id: checkId(id),
      ack: ack === undefined ? undefined : [checkId(of), checkInteger(upTo, 'A number', 0)],
      asks: asks === true,
      deltas: deltas === undefined ? undefined : checkDeltas(deltas),
    }
  } catch (cause) {
    if (cause instanceof VarveError && cause.code === 'VARVE_UNSUPPORTED') throw cause
    const reason = cause instanceof SyntaxError ? 'It is not JSON.' : messageOf(cause)
    throw new VarveError('VARVE_DECODE', `The peer has sent a bad message. ${reason}`, { cause })
  }
}

export async function* messagesIn(chunks: AsyncIterable<Buffer | string>): AsyncGenerator<Message> {
  const decoder = new StringDecoder()
  let unfinished = ''
  for await (const chunk of chunks) {
    const [first = '', ...rest] = decoder.write(chunk).split('\n')
    const lines = [unfinished + first, ...rest]
    unfinished = lines.pop() ?? ''
    if (unfinished.length > MAX_LINE_LENGTH)
      throw new VarveError('VARVE_TOO_LARGE', 'The peer has sent too long a message.')
    for (const line of lines) yield parse(line)
  }
}
