/** Reads a copy of the directory, because LevelDB rewrites its files even to open them. */
import { constants, existsSync, readdirSync, statSync } from 'node:fs'
import { copyFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { ClassicLevel } from 'classic-level'
import { messageOf } from '../../../errors'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES, MiB } from '../../../limits'
import { withScratch } from '../../scratch'
import type { Source, SourceEntry } from './source'

type Level = ClassicLevel<Buffer, Buffer>

const DATA_FILE = /^(CURRENT|MANIFEST-\d+|\d+\.(log|ldb|sst))$/
const PAGE_ENTRIES = 1000
const FIRST_KEY = Buffer.alloc(0)

async function loadClassicLevel(): Promise<typeof ClassicLevel> {
  try {
    return (await import('classic-level')).ClassicLevel
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw cause
    throw new Error(
      'Reading a LevelDB directory needs the package classic-level. ' +
        'Install it beside varve: npm install classic-level',
      { cause },
    )
  }
}

const dataFiles = (directory: string): string[] =>
  readdirSync(directory).filter((name) => DATA_FILE.test(name))

/** LevelDB only adds files and appends to them, so any write changes this. */
function stateOf(directory: string): string {
  const sizeOf = (name: string) => statSync(join(directory, name), { throwIfNoEntry: false })?.size
  return dataFiles(directory)
    .map((name) => `${name} ${sizeOf(name)}`)
    .join()
}

async function copyData(directory: string, copy: string, signal: AbortSignal): Promise<void> {
  const before = stateOf(directory)
  try {
    for (const name of dataFiles(directory)) {
      signal.throwIfAborted()
      await copyFile(join(directory, name), join(copy, name), constants.COPYFILE_FICLONE)
    }
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException
    if (code === 'ENOSPC')
      throw new Error(`A copy of ${directory} does not fit in ${copy}. Set TMPDIR.`, { cause })
    if (stateOf(directory) === before) throw cause
  }
  if (stateOf(directory) !== before)
    throw new Error(`A program is writing to ${directory}. Stop it, and import again.`)
}

function sourceOf(level: Level, directory: string, totalBytes: number): Source {
  let lastKey: Buffer = FIRST_KEY
  async function* entries(): AsyncGenerator<SourceEntry> {
    try {
      await level.open()
      const iterator = level.iterator({ highWaterMarkBytes: MiB })
      for (let page; (page = await iterator.nextv(PAGE_ENTRIES)).length > 0;) {
        for (const [key, value] of page) {
          if (key.length > MAX_KEY_BYTES || value.length > MAX_VALUE_BYTES)
            throw new Error(`the entry whose key starts ${key.toString('hex', 0, 16)} is too large`)
          lastKey = key
          yield { key, value }
        }
      }
    } catch (error) {
      const reason = messageOf((error as Error).cause ?? error).replaceAll(
        level.location,
        directory,
      )
      throw new Error(`Reading the LevelDB directory ${directory} failed: ${reason}.`, {
        cause: error,
      })
    }
  }
  return {
    entries: entries(),
    share: async () => (await level.approximateSize(FIRST_KEY, lastKey)) / totalBytes,
  }
}

export async function withLevelDb(
  directory: string,
  signal: AbortSignal,
  use: (source: Source) => Promise<void>,
): Promise<void> {
  if (!existsSync(join(directory, 'CURRENT')))
    throw new Error(`${directory} is a directory, but not LevelDB's: it has no file CURRENT.`)
  const Level = await loadClassicLevel()
  await withScratch('import', async (copy) => {
    await copyData(directory, copy, signal)
    const bytes = dataFiles(copy).reduce((sum, name) => sum + statSync(join(copy, name)).size, 0)
    const options = { keyEncoding: 'buffer', valueEncoding: 'buffer', createIfMissing: false }
    const level = new Level<Buffer, Buffer>(copy, options)
    try {
      await use(sourceOf(level, directory, bytes))
    } finally {
      await level.close()
    }
  })
}
