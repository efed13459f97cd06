/** What the commands need of the stores behind them, be that one store or a node of a cluster. */
import type { Duplex } from 'node:stream'
import type { Reply } from './protocol/replies'
import type { Stores, Views } from './stores'

/** One store, and the rule for when what has been read from it or written to it may be told. */
export interface Shard {
  readonly stores: Stores
  /** If there is one, reads use it in place of `stores`. No write is routed here meanwhile. */
  readonly frozen: Views | undefined
  /**
   * For the end of a run of commands, in the same turn of the event loop as their last use of the
   * stores. Their replies wait for it, those of reads too. If it rejects, each is replaced by that
   * error. `written` resolves once their writes, if any, are in the store.
   */
  confirm(written: Promise<unknown> | undefined): Promise<unknown> | undefined
}

export interface Router {
  /**
   * The shard that has all of `keys`, of which there is at least one. It is good for this turn of
   * the event loop. A promise means that the caller should wait for it and ask again. Throws a
   * ReplyError.
   */
  route(keys: readonly Buffer[], writes: boolean): Shard | Promise<void>
  /** The same for all that this node serves, for commands without keys. Each has a lasting id. */
  routeAll(writes: boolean): Map<number, Shard> | Promise<void>
  /** Whether `route` has no use for its keys, which spares making them: it is then given none. */
  readonly ignoresKeys?: boolean
  /** Sections of INFO, by their names. */
  info(): Record<string, Record<string, string | number>>
  /** Is there only on a node of a cluster. */
  readonly cluster?: {
    /** Answers CLUSTER, given what follows that word. Throws a ReplyError. */
    command(args: readonly Buffer[]): Reply
    /**
     * Takes over a connection whose first command was VARVE.PEER, which needs no password. It is
     * paused, has none of the server's listeners, and has sent nothing more. `args` follow that word.
     */
    acceptPeer(socket: Duplex, args: readonly Buffer[]): void
    /** Whether every node has the function with that id. */
    hasEverywhere(id: string): boolean
  }
  /** Gives its work to other nodes, while clients are still served. */
  retire(): Promise<void>
  /** After the last reply. */
  close(): Promise<void>
}
