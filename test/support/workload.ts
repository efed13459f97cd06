/**
 * Endless commits that depend on nothing but a seed, so that the test can work out what a writer
 * in another process has done. A new kind of write needs a line in `commitAt`, and one in `Model`.
 */
import type { KeyBounds, Operation } from 'varve'
import type { Random } from './random'

/** A write method and its arguments, less the options. */
export type Commit = { [M in Method]: [method: M, ...Parameters<Model[M]>] }[Method]
type Method = Exclude<keyof Model, 'rows' | 'apply'>

/** It runs in the writers too, so it captures nothing. All its keys start with `prefix`. */
export function commitAt(random: Random, prefix: string, number: number): Commit {
  const keyAt = (index: number) => prefix + String(index).padStart(4, '0')
  const key = () => keyAt(random.below(3000))
  const value = (most: number) => `${number}:`.padEnd(random.below(most), `${random.below(1e9)}`)
  const batch = (count: number, most: number): Commit => [
    'batch',
    Array.from({ length: count }, () =>
      random.oneIn(5)
        ? { type: 'delete', key: key() }
        : { type: 'put', key: key(), value: value(most) },
    ),
  ]
  const from = random.below(3000)
  return random.weighted<() => Commit>([
    [150, () => ['put', key(), value(500)]],
    [40, () => ['delete', key()]],
    [100, () => batch(random.between(2, 20), 500)],
    [15, () => ['deleteRange', { gte: keyAt(from), lt: keyAt(from + random.below(300)) }]],
    // Of every size that is placed differently.
    [10, () => batch(random.between(2, 8), 6000)],
    // With the least sizes, these span frames, segments and memtables.
    [4, () => batch(300, 1500)],
    [2, () => ['put', key(), value(200_000)]],
    // Several frames whatever the sizes.
    [1, () => batch(30, 120_000)],
  ])()
}

/** What a store should hold. */
export class Model {
  readonly rows = new Map<string, string>()

  apply([method, ...args]: Commit): void {
    Reflect.apply(this[method], this, args)
  }

  put(key: string, value: string): void {
    this.rows.set(key, value)
  }

  delete(key: string): void {
    this.rows.delete(key)
  }

  batch(operations: Operation<string, string>[]): void {
    for (const operation of operations) {
      if (operation.type === 'put') this.put(operation.key, operation.value)
      else this.delete(operation.key)
    }
  }

  deleteRange({ gte, lt }: Required<Pick<KeyBounds<string>, 'gte' | 'lt'>>): void {
    for (const key of this.rows.keys()) if (key >= gte && key < lt) this.delete(key)
  }
}
