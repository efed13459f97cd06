/** The wording that an import's messages share. */

const MAX_QUOTED = 60
const MAX_LISTED = 20

export function quoted(text: string): string {
  return `"${text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}…` : text}"`
}

export function listed(names: string[]): string {
  const shown = names.slice(0, MAX_LISTED).map(quoted).join(', ')
  return names.length > MAX_LISTED ? `${shown}, …` : shown || 'none'
}

export const LOOKS_EXPORTED =
  'This looks like an export. With --key each whole row becomes a value; leave it out to restore the entries.'

export const NEEDS_KEY = 'Name the field that holds the key with --key: only an export needs none.'
