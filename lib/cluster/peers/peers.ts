import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto'
import { connect } from 'node:net'
import type { Duplex } from 'node:stream'
import { type ConnectionOptions, connect as connectSecurely } from 'node:tls'
import { laterFormat } from '../../errors'
import { array, bulk } from '../../server/protocol/replies'
import type { Address } from '../map'
import { Link, type Traffic } from './link'
import { PROTOCOL, type Purpose } from './messages'

export interface Caller extends Purpose {
  name: string
  link: Link
}

const newNonce = () => randomBytes(16).toString('hex')

/**
 * Links to the other nodes, by way of the port that clients use. Each side proves that it knows
 * the cluster's secret, and never sends it.
 */
export class Peers {
  readonly traffic: Traffic = { sent: 0, received: 0 }
  readonly #name: string
  readonly #secret: string
  readonly #tls: ConnectionOptions | undefined

  constructor(name: string, secret: string, tls: ConnectionOptions | undefined) {
    this.#name = name
    this.#secret = secret
    this.#tls = tls
  }

  /** `signal` closes the link, whenever it comes. */
  async dial(node: Address & { name: string }, purpose: Purpose, signal: AbortSignal) {
    signal.throwIfAborted()
    const { host, port, name } = node
    const ours = newNonce()
    const close = () => link.close()
    const link = new Link(this.traffic, (onread) => {
      const options = { ...this.#tls, host, port, onread }
      const socket = (this.#tls ? connectSecurely(options) : connect(options)).setNoDelay()
      socket.write(array(['VARVE.PEER', this.#name, ours, `${PROTOCOL}`].map(bulk)))
      return socket.on('close', () => signal.removeEventListener('abort', close))
    })
    signal.addEventListener('abort', close)
    try {
      const { protocol, nonce, proof } = await link.receive('challenge')
      if (protocol !== PROTOCOL) throw laterFormat(`What ${name} sends`, protocol, PROTOCOL)
      const parties = [this.#name, ours, name, nonce]
      if (!this.#proves(proof, ['accept', ...parties]))
        throw new Error(`What answers at ${host}:${port} is not the node ${name} of this cluster.`)
      link.decoder.isTrusted = true
      link.send({ type: 'answer', ...purpose, proof: this.#sign(['dial', ...parties]) })
      await link.receive('accepted')
    } catch (error) {
      close()
      throw error
    }
    return link
  }

  /**
   * `args` are those of VARVE.PEER: a name, a nonce, and a protocol, which cannot be older than this
   * one. Nothing if the caller is no node of the cluster.
   */
  async accept(socket: Duplex, args: readonly Buffer[]): Promise<Caller | undefined> {
    const [name = '', theirs = ''] = args.map(String)
    const link = new Link(this.traffic, () => socket)
    const nonce = newNonce()
    const parties = [name, theirs, this.#name, nonce]
    const proof = this.#sign(['accept', ...parties])
    link.send({ type: 'challenge', protocol: PROTOCOL, nonce, proof })
    const answer = await link.receive('answer').catch(() => undefined)
    if (!answer || !this.#proves(answer.proof, ['dial', ...parties])) return void link.close()
    link.decoder.isTrusted = true
    link.send({ type: 'accepted' })
    return { ...answer, name, link }
  }

  #sign(words: string[]): string {
    return createHmac('sha256', this.#secret).update(JSON.stringify(words)).digest('hex')
  }

  #proves(proof: unknown, words: string[]): boolean {
    const given = Buffer.from(typeof proof === 'string' ? proof : '')
    const expected = Buffer.from(this.#sign(words))
    return given.length === expected.length && timingSafeEqual(given, expected)
  }
}
