/**
 * The Send Index of "Tebis: Efficient Replica Index Construction for Persistent LSM-based
 * Key-Value Stores" by Vardoulakis, Saloustros, González-Férez and Bilas. Files have the same names
 * on all replicas, so no pointer has to be rewritten.
 */
import { existsSync } from 'node:fs'
import { link as hardLink, mkdir, readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { checkFile } from '../../bridge/replica'
import { MANIFEST } from '../../database/other-data'
import type { Counts } from '../context'
import type { Link } from '../peers/link'
import type { OfferedFile, Received } from '../peers/messages'
import { NeedsCopy } from '../replica/sink'
import { Dock } from './dock'
import { isDataFile, isDisposable, printOf, replaceFile, segmentNumber, syncPath } from './files'
import type { Mirror } from './mirror'

/** Brings a directory to states of the primary's files. Each takes effect whole, or not at all. */
export class FileReceiver {
  readonly #link: Link
  readonly #directory: string
  readonly #storeId: string
  readonly #counts: Counts
  readonly #named = new Set<string>()
  readonly #dock = new Dock()
  #manifest = Buffer.alloc(0)

  constructor(link: Link, directory: string, storeId: string, counts: Counts) {
    this.#link = link
    this.#directory = directory
    this.#storeId = storeId
    this.#counts = counts
    link.decoder.allocate = this.#dock.allocate
  }

  /** Makes a whole store. It fetches only what is neither there already nor in `donor`. */
  async copy(donor: string | undefined): Promise<void> {
    await mkdir(this.#directory, { recursive: true })
    const offer = await this.#nextOffer(true)
    await this.#removeUnnamed(Infinity)
    for (const { name, print } of offer.files) {
      const path = join(this.#directory, name)
      if (print && print === (await printOf(path))) continue
      await rm(path, { force: true })
      if (donor && print && print === (await printOf(join(donor, name)))) {
        await hardLink(join(donor, name), path)
        await syncPath(path)
      } else {
        await this.#fetch(name)
      }
    }
    await this.#installManifest()
  }

  /** Keeps up with the primary's flushes, merges and cleanings, beside `mirror`. It never ends. */
  async follow(mirror: Mirror): Promise<never> {
    for (;;) {
      const offer = await this.#nextOffer(false)
      for (const file of offer.files) await this.#bring(file, mirror)
      await mirror.sync()
      await this.#installManifest()
      const segments = [...this.#named].map(segmentNumber).filter(Number.isFinite)
      await this.#removeUnnamed(segments.reduce((a, b) => Math.max(a, b)))
    }
  }

  async #nextOffer(withWholeLog: boolean): Promise<Received<'offer'>> {
    this.#link.send({ type: 'next', withWholeLog })
    const offer = await this.#link.receive('offer')
    this.#manifest = Buffer.concat([this.#manifest.subarray(0, offer.keptBytes), offer.body])
    checkFile(this.#storeId, MANIFEST, this.#manifest)
    for (const name of offer.dropped) this.#named.delete(name)
    for (const { name } of offer.files) {
      if (!isDataFile(name)) throw new Error('The primary offers a file that no store has.')
      this.#named.add(name)
    }
    return offer
  }

  async #bring({ name, size, print, header }: OfferedFile, mirror: Mirror): Promise<void> {
    const path = join(this.#directory, name)
    const isThere = existsSync(path)
    if (header !== undefined && (isThere || segmentNumber(name) >= mirror.segment)) {
      const bytes = Buffer.from(header, 'hex')
      checkFile(this.#storeId, name, bytes)
      mirror.provide(segmentNumber(name), bytes, size)
    } else if (!isThere) {
      await this.#fetch(name)
    } else if (print !== (await printOf(path))) {
      // It is an earlier primary's, and the manifest that is in force may need it.
      throw new NeedsCopy()
    }
  }

  async #fetch(name: string): Promise<void> {
    this.#link.send({ type: 'fetch', name })
    const { body } = await this.#link.receive('file')
    checkFile(this.#storeId, name, body)
    await this.#dock.store(join(this.#directory, name), body)
    this.#counts.filesReceived++
    this.#counts.fileBytesReceived += body.length
  }

  async #installManifest(): Promise<void> {
    await syncPath(this.#directory)
    await replaceFile(join(this.#directory, MANIFEST), this.#manifest)
    await syncPath(this.#directory)
    this.#counts.manifestsInstalled++
  }

  /** Segments after `lastSegment` are the end of the log, and stay. */
  async #removeUnnamed(lastSegment: number): Promise<void> {
    for (const name of await readdir(this.#directory)) {
      if (isDisposable(name) && !this.#named.has(name) && !(segmentNumber(name) > lastSegment))
        await rm(join(this.#directory, name))
    }
  }
}
