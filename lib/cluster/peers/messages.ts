/** What nodes say to one another. A message may have a body of bytes as well. */
import type { Epoch } from '../replica/epochs'

/**
 * Rises with any message, lane or format of log and files that an older Varve would misread. A
 * caller names the latest that it knows, and the challenge names the one that both are to speak.
 */
export const PROTOCOL = 1

/** Each has a connection of its own, so that no table is in the way of the log. */
export type Lane = 'log' | 'files' | 'relay'

export interface Purpose {
  lane: Lane
  region: number
  term: number
  /** The caller's. */
  lease: string
}

export interface OfferedFile {
  name: string
  size: number
  /** The same wherever its contents are. One that may yet change has none. */
  print?: string | undefined
  /** Of a segment, in hex. */
  header?: string | undefined
}

export interface Messages {
  ping: object
  challenge: { protocol: number; nonce: string; proof: string }
  answer: Purpose & { proof: string }
  /** Only from here on may a message be long. */
  accepted: object

  welcome: { storeId: string; epochs: Epoch[]; seq: number }
  /** The backup's log is now the primary's, up to `seq`. */
  start: { seq: number }
  /** The body is frames. `route` names those to pass them on to, in order. */
  log: { segment: number; offset: number; route: string[] }
  ack: { seq: number }
  /** The primary no longer has the log that the backup needs. */
  gone: object

  /** Asks for the next state of the files, and lets the last one go. */
  next: { withWholeLog: boolean }
  /** Gives the changes since the last. The body is the manifest, but for its first `keptBytes`. */
  offer: { files: OfferedFile[]; dropped: string[]; keptBytes: number }
  fetch: { name: string }
  file: object
  /** In place of files, from a volatile store. The body is entries, and `start` follows the last. */
  rows: object
}

export type Message<T extends keyof Messages = keyof Messages> = {
  [Type in T]: { type: Type } & Messages[Type]
}[T]

export type Received<T extends keyof Messages = keyof Messages> = Message<T> & { body: Buffer }
