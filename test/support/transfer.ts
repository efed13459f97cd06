/** What the tests of import and export share. */
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { open } from 'varve'
import { COMMAND } from './command'
import { tempDirectory } from './stores'

export const BYTES = { keyEncoding: 'buffer', valueEncoding: 'buffer' } as const

export const newStore = (): string => join(tempDirectory(), 'store')

export function fileOf(name: string, contents: string | Buffer): string {
  const path = join(tempDirectory(), name)
  writeFileSync(path, contents)
  return path
}

export function varve(args: string[], input?: string | Buffer, variables?: NodeJS.ProcessEnv) {
  const env = { ...process.env, ...variables }
  const options = { input, env, encoding: 'utf8', maxBuffer: Infinity } as const
  const { status, stdout, stderr } = spawnSync(process.execPath, [COMMAND, ...args], options)
  return { status, stdout, stderr }
}

/** What a terminal on stderr receives. */
export function onTerminal(args: string[]): string {
  const script = 'script -qec "${*@Q} > /dev/null" /dev/null'
  const command = ['-c', script, 'bash', process.execPath, COMMAND, ...args]
  return spawnSync('bash', command, { encoding: 'utf8' }).stdout
}

/** Every entry, with its bytes as Latin-1 unless told otherwise. */
export async function contentsOf(directory: string, encoding: BufferEncoding = 'latin1') {
  const db = await open(directory, { ...BYTES, createIfMissing: false })
  const rows: [key: string, value: string, expiresAt?: number][] = []
  for await (const change of db.changes()) {
    if (change.type !== 'put') continue
    const [key, value] = [change.key.toString(encoding), change.value.toString(encoding)]
    rows.push(change.expiresAt === undefined ? [key, value] : [key, value, change.expiresAt])
  }
  await db.close()
  return rows
}
