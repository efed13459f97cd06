import type { Crash } from '../model/journal'
import { addon, type Call, type DiskError } from './addon'

const FOLDER = '/store'

/** A simulated volume with room for a store. It lasts until it is released or its run ends. */
export class Disk {
  readonly directory: string
  readonly #id: number

  constructor(id = addon.newDisk()) {
    this.#id = id
    this.directory = addon.mountPoint + id + FOLDER
  }

  /** How many mutating calls it has had. */
  get moment(): number {
    return addon.mutations(this.#id)
  }

  copy(): Disk {
    return new Disk(addon.fork(this.#id))
  }

  /** A copy. A power cut leaves all that was synced, and a random part of the rest. */
  after(crash: Crash): Disk {
    const copy = this.copy()
    if (crash === 'power cut') addon.cutPower(copy.#id)
    return copy
  }

  /** Runs `work`, and gives a copy from after each mutating call that it made. */
  async imagesOf(work: () => unknown): Promise<Disk[]> {
    addon.startImages(this.#id)
    await work()
    return addon.takeImages(this.#id).map((id) => new Disk(id))
  }

  calls(): Call[] {
    return addon.calls(this.#id)
  }

  /**
   * Lets `after` calls through and fails the next. If it `lasts`, those that are like it follow.
   */
  fail(after: number, error: DiskError, lasts: boolean): void {
    addon.fail(this.#id, after, error, lasts)
  }

  get failedCalls(): number {
    return addon.failedCalls(this.#id)
  }

  heal(): void {
    addon.heal(this.#id)
  }

  // The store's files, behind its back.

  list(): string[] {
    return addon.list(this.#id, FOLDER)
  }

  read(file: string): Buffer {
    return addon.read(this.#id, FOLDER, file)
  }

  overwrite(file: string, bytes: Buffer): void {
    addon.overwrite(this.#id, FOLDER, file, bytes)
  }

  remove(file: string): void {
    addon.remove(this.#id, FOLDER, file)
  }

  release(): void {
    addon.release(this.#id)
  }
}
