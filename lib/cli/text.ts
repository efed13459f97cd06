/** What is printed, as text that is safe for a terminal and loses no byte. */
import { isUtf8 } from 'node:buffer'

/** What a terminal would obey, what ends a line, and what reorders the text around it. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu

const SHORT_ESCAPES: Partial<Record<string, string>> = { '\t': '\\t', '\n': '\\n', '\r': '\\r' }

function byteEscapes(bytes: Buffer): string {
  return bytes.toString('hex').replace(/../g, '\\x$&')
}

export function escapeUnsafe(text: string): string {
  return text.replace(UNSAFE, (found) => SHORT_ESCAPES[found] ?? byteEscapes(Buffer.from(found)))
}

function escapeText(bytes: Buffer): string {
  return escapeUnsafe(bytes.toString().replaceAll('\\', '\\\\'))
}

/** One line of text, from which `printf %b` gives the bytes back. */
export function escapeBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return escapeText(bytes)
  let text = ''
  let textStart = 0
  for (let at = 0; at < bytes.length;) {
    const lead = bytes.readUInt8(at)
    const size = lead < 0xc0 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4
    if (lead < 0x80 || isUtf8(bytes.subarray(at, at + size))) {
      at += size
    } else {
      text += `${escapeText(bytes.subarray(textStart, at))}\\x${lead.toString(16)}`
      textStart = ++at
    }
  }
  return text + escapeText(bytes.subarray(textStart))
}

/** JSON.stringify leaves some unsafe characters as they are. */
export function escapeJson(json: string): string {
  return json.replace(UNSAFE, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

export function toJson(value: unknown): string {
  return escapeJson(JSON.stringify(value))
}

/** Messages quote paths and arguments, which may hold anything. */
export function errorLine(message: string): string {
  return `varve: ${escapeUnsafe(message)}\n`
}

export function addressText({ host, port }: { host: string; port: number }): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`
}
