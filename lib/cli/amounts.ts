/** Numbers as people read them. */

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB']

export function sizeText(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(1, bytes)) / 10), UNITS.length - 1)
  return `${Number((bytes / 1024 ** power).toPrecision(3))} ${UNITS[power]}`
}

export function countText(count: number): string {
  return Math.round(count).toLocaleString('en-US')
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${countText(count)} ${Math.round(count) === 1 ? noun : plural}`
}
