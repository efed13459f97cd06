/** Declares `import` and `export`. Their code and its libraries load only when one is run. */
import { type Command, InvalidArgumentError, Option } from 'commander'
import { keyspaceOption, wholeNumber } from '../flags'
import type { ExportFlags } from './export'
import type { ImportFlags } from './import/flags'

function parseFields(text: string, earlier: string[] = []): string[] {
  const names = text.split(/(?<!\\),/).map((name) => name.replaceAll('\\,', ','))
  if (names.every((name) => name.trim() !== '')) return [...earlier, ...names]
  throw new InvalidArgumentError('It must be the names of fields, with commas between them.')
}

function parseDelimiter(text: string): string {
  if (text === 'tab' || text === '\\t') return '\t'
  if (/^[^"\r\n]$/u.test(text)) return text
  throw new InvalidArgumentError('It must be tab, or one character other than a quote.')
}

function formatOption(description: string, formats: string[]): Option {
  return new Option('--format <name>', description).choices(formats)
}

export function addTransferCommands(command: (name: string, description: string) => Command): void {
  command('import', 'store the records of a file, an export or a LevelDB directory')
    .argument('<file>', 'JSON, JSON Lines, CSV or TSV; - for standard input; or a directory')
    .option('--key <field,...>', 'the fields that make the key; none for an export', parseFields)
    .addOption(formatOption('when name and contents mislead', ['json', 'jsonl', 'csv', 'tsv']))
    .option('--encoding <name>', 'of a file that is not Unicode, such as windows-1252')
    .option('--delimiter <character>', 'what separates the cells', parseDelimiter)
    .option('--header-line <line>', 'where the header is', wholeNumber(1))
    .option('--exact-header', 'keep the case and spaces of the names in the header')
    .option('--trim', 'remove the spaces around cells')
    .option('--no-trim', 'keep them, in keys too')
    .option('--no-quotes', 'take quotes as ordinary characters')
    .option('--ragged', 'let rows lack their last cells, or have extra empty ones')
    .addOption(keyspaceOption())
    .action(async (directory: string, file: string, flags: ImportFlags) => {
      const { importInto } = await import('./import/run.js')
      await importInto(directory, file, flags)
    })

  command('export', 'print every entry in a form that import restores')
    .addOption(formatOption('how entries are written', ['jsonl', 'csv']).default('jsonl'))
    .addOption(keyspaceOption())
    .action(async (directory: string, flags: ExportFlags) => {
      const { exportFrom } = await import('./export.js')
      await exportFrom(directory, flags)
    })
}
