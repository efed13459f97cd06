import { messageOf } from '../../../errors'
import { UsageError } from '../../errors'
import { note } from '../../output'
import { areExportedFields, type Entry, fromMembers } from '../exported-row'
import { compact, type Members, membersOf, stringOf } from '../json-text'
import { type JsonRecord, JsonSplitter } from './json-splitter'
import { indexOfField, keyOf } from './keys'
import { listed, LOOKS_EXPORTED, NEEDS_KEY, quoted } from './messages'
import { BadRecord, entryAt, type SourceEntry } from './source'

/** The JSON of the field `path`, whose dots lead into objects unless a name has them. */
function lookUp({ names, values }: Members, path: string): string | undefined {
  const index = indexOfField(names, path)
  if (index !== undefined) return values[index]
  const dot = path.indexOf('.')
  const inner = dot < 0 ? undefined : lookUp({ names, values }, path.slice(0, dot))
  return inner?.startsWith('{') ? lookUp(membersOf(inner), path.slice(dot + 1)) : undefined
}

function missingField({ names, values }: Members, path: string): Error {
  const list = names.find((_, index) => values[index]?.startsWith('[{'))
  const advice = list
    ? ` If the records are in ${quoted(list)}, take them out first, as with jq.`
    : ''
  return new Error(`The record has no field ${quoted(path)}. It has: ${listed(names)}.${advice}`)
}

function keyPart(members: Members, path: string): string {
  const json = lookUp(members, path)
  if (json === undefined) throw missingField(members, path)
  if (json.startsWith('"')) return stringOf(json)
  if (/^[{[n]/.test(json))
    throw new Error(`The key field ${quoted(path)} must be a string, a number or a boolean.`)
  return json
}

function compactRecord({ line, text }: JsonRecord): string {
  try {
    return compact(text)
  } catch (error) {
    const reason = messageOf(error)
      .replace(/\s+/g, ' ')
      .replace(/ is not valid JSON$/, '')
    throw new BadRecord(line, `The record is not valid JSON: ${reason}.`)
  }
}

function entryOf(json: string, members: Members, keyFields: string[] | undefined): Entry {
  if (keyFields)
    return { key: keyOf(keyFields.map((path) => keyPart(members, path))), value: Buffer.from(json) }
  if (areExportedFields(members.names)) return fromMembers(members)
  throw new Error(`The record is not a row of an export. It has: ${listed(members.names)}.`)
}

/** Without `keyFields`, the text must be an export. */
export async function* jsonEntries(
  text: AsyncIterable<string>,
  keyFields: string[] | undefined,
): AsyncGenerator<SourceEntry> {
  const splitter = new JsonSplitter()
  let isFirst = true
  for await (const chunk of text) {
    for (const record of splitter.split(chunk)) {
      const json = compactRecord(record)
      const members = membersOf(json)
      if (isFirst) {
        const isExport = areExportedFields(members.names)
        if (keyFields && isExport) note(LOOKS_EXPORTED)
        if (!keyFields && !isExport)
          throw new UsageError(`${NEEDS_KEY} The first record has: ${listed(members.names)}.`)
        isFirst = false
      }
      yield entryAt(record.line, () => entryOf(json, members, keyFields))
    }
  }
  splitter.end()
}
