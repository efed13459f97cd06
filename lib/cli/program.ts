import { readFileSync } from 'node:fs'
import { Command, Option } from 'commander'
import { advise, parseShare } from './advice'
import { bench, parseSeconds } from './bench/command'
import { addClusterCommands } from './cluster/register'
import { repair, verify } from './damage'
import { get, history, put, remove, scan } from './entries'
import { jsonOption, keyspaceOption, parseSize, wholeNumber } from './flags'
import { ENCODINGS } from './notation'
import { report } from './report/command'
import { addServeCommand } from './serve'
import { errorLine } from './text'
import { addTransferCommands } from './transfer/register'
import { backup, compact, keyspaces, stats } from './upkeep'
import { parseWhen } from './when'

const FOOTER = `
Put -- before a key or value that starts with a dash.
Exit status: 0 done, 1 failed, not found or damaged, 2 wrong call.`

function version(): string {
  const manifest = readFileSync(require.resolve('../../package.json'), 'utf8')
  return (JSON.parse(manifest) as { version: string }).version
}

function encodingOption(role: 'key' | 'value'): Option {
  return new Option(`--${role}-encoding <name>`, `how ${role}s are written`)
    .choices(ENCODINGS)
    .default('utf8')
}

const whenOption = (name: string, description: string) =>
  new Option(`--${name} <when>`, `${description}: a time, or seq:N`).argParser(parseWhen)

/** Commander puts its suggestion on a second line. */
function oneLine(message: string): string {
  return errorLine(message.trim().replace('error: ', '').replace('\n(', ' ('))
}

export function makeProgram(): Command {
  const program = new Command('varve')
    .description('Read and write a Varve store.')
    .version(version(), '--version')
    // Or `put DIR KEY --version` would print the version and claim success.
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (message, print) => print(oneLine(message)) })
    .addHelpText('afterAll', FOOTER)

  const command = (name: string, description: string, directory = '<dir>'): Command =>
    program
      .command(name)
      .description(description)
      .argument(directory, "the store's directory")
      .addOption(jsonOption())

  command('get', 'print a value: exactly, unless to a terminal')
    .argument('<key>')
    .addOption(encodingOption('key'))
    .addOption(encodingOption('value'))
    .addOption(keyspaceOption())
    .addOption(whenOption('as-of', 'read the past'))
    .action(get)

  command('put', 'store a value durably, creating the store if need be')
    .argument('<key>')
    .argument('<value>', 'the value, or - to read it from standard input')
    .addOption(encodingOption('key'))
    .addOption(encodingOption('value'))
    .addOption(keyspaceOption())
    .action(put)

  command('delete', 'remove a key durably, if it is there')
    .argument('<key>')
    .addOption(encodingOption('key'))
    .addOption(keyspaceOption())
    .action(remove)

  command('scan', 'print keys and values in order, one row a line')
    .option('--prefix <key>', 'only keys that start with this')
    .option('--gt <key>', 'only keys above this')
    .option('--gte <key>', 'only keys at or above this')
    .option('--lt <key>', 'only keys below this')
    .option('--lte <key>', 'only keys at or below this')
    .option('--limit <rows>', 'stop after this many rows', wholeNumber(0))
    .option('--reverse', 'start from the last key')
    .option('--keys-only', 'leave out the values')
    .addOption(encodingOption('key'))
    .addOption(encodingOption('value'))
    .addOption(keyspaceOption())
    .addOption(whenOption('as-of', 'read the past'))
    .action(scan)

  command('history', "print a key's versions, newest first")
    .argument('<key>')
    .addOption(whenOption('from', 'go back to the version that was valid then'))
    .addOption(whenOption('to', 'leave out later versions'))
    .option('--limit <rows>', 'stop after this many versions', wholeNumber(0))
    .addOption(encodingOption('key'))
    .addOption(encodingOption('value'))
    .addOption(keyspaceOption())
    .action(history)

  addTransferCommands(command)
  addServeCommand(command)

  command('keyspaces', 'list the keyspaces other than the default one').action(keyspaces)

  command('stats', "print the store's sizes, shape and I/O path")
    .addOption(new Option('--prometheus', "in Prometheus's text format").conflicts('json'))
    .action(stats)

  command('report', 'draw the tree, its amplification and its space in one HTML page')
    .requiredOption('--out <file>', 'the page to write, or - for standard output')
    .action(report)

  program
    .command('bench')
    .description('measure a device, in a temporary folder on it')
    .argument('[dir]', 'where to make the folder', '.')
    .option('--seconds <count>', 'about how long to run', parseSeconds, 10)
    .addOption(jsonOption())
    .action(bench)

  command('compact', 'merge every keyspace fully, which gives back the space of deleted data')
    .option('--keyspace <name>', 'only this one')
    .action(compact)

  command('backup', 'make or update a consistent copy, even of a store that is in use')
    .argument('<target>', 'a new directory, or an earlier backup of this store')
    .option('--no-links', 'copy even the files that could be shared by hard links')
    .option('--no-verify', 'do not read the backup back')
    .action(backup)

  command('verify', 'read every file and list the damaged ones, changing nothing').action(verify)

  command('repair', 'salvage a damaged store, and list the keys that may be wrong')
    .addOption(encodingOption('key'))
    .action(repair)

  command('advise', 'recommend a compaction policy and sizes', '[dir]')
    .option(
      '--data <size>',
      "how much it will hold, such as 50GB (default: the store's size)",
      parseSize,
    )
    .option('--memory <size>', "the store's option memory (default: 256MiB)", parseSize)
    .option('--ram <size>', "the machine's memory (default: this machine's)", parseSize)
    .option('--entry <size>', 'a key and its value (default: 256)', parseSize)
    .option('--puts <share>', 'the share of the calls that write (default: half)', parseShare)
    .option('--gets <share>', 'that read a key (default: half)', parseShare)
    .option('--misses <share>', 'that read an absent key', parseShare)
    .option('--seeks <share>', 'that read a short range', parseShare)
    .option('--ascending', 'keys are written in order')
    .action(advise)

  addClusterCommands(program)

  return program
}
