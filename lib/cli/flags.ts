/** The flags that several commands have, and the readers of their values. */
import { readFileSync } from 'node:fs'
import { InvalidArgumentError, Option } from 'commander'
import { messageOf } from '../errors'
import { UsageError } from './errors'

export interface JsonFlag {
  json?: true
}

export interface KeyspaceFlag {
  keyspace?: string
}

export const jsonOption = (): Option =>
  new Option('--json', 'print any data as JSON, one object a line')

export const keyspaceOption = (): Option =>
  new Option('--keyspace <name>', 'a keyspace other than the default one')

export const functionsOption = (): Option =>
  new Option(
    '--functions <file>',
    'a module whose functions FCALL runs; may be repeated',
  ).argParser((file, earlier: string[] = []) => [...earlier, file])

export const wholeNumber = (min: number, max?: number) => (text: string) => {
  const number = Number(text)
  if (/^\d+$/.test(text) && number >= min && number <= (max ?? Number.MAX_SAFE_INTEGER))
    return number
  const bounds = max === undefined ? `, ${min} or more` : ` from ${min} to ${max}`
  throw new InvalidArgumentError(`It must be a whole number${bounds}.`)
}

/** Such as 300, 64KiB or 1.5GB. */
export function parseSize(text: string): number {
  const [, digits, prefix = '', binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i)?)?b?$/i.exec(text) ?? []
  const power = prefix === '' ? 0 : 'kmgt'.indexOf(prefix.toLowerCase()) + 1
  const bytes = Math.round(Number(digits) * (binary ? 1024 : 1000) ** power)
  if (Number.isSafeInteger(bytes) && bytes > 0) return bytes
  throw new InvalidArgumentError('It must be a size, such as 300, 64KiB or 1.5GB.')
}

export function readFlagFile(flag: string, path: string): string
export function readFlagFile(flag: string, path: string | undefined): string | undefined
export function readFlagFile(flag: string, path: string | undefined): string | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path, 'utf8')
  } catch (error) {
    throw new UsageError(`The file of ${flag} cannot be read: ${messageOf(error)}`)
  }
}

/** The line end that an editor adds is no part of it. */
export function readPasswordFile(flag: string, path: string | undefined): string | undefined {
  return readFlagFile(flag, path)?.replace(/\r?\n$/, '')
}
