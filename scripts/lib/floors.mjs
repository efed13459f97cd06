import { capture } from './run.mjs'

/** The newest symbol versions that a released binary may need: those of glibc 2.34 and GCC 11. */
const floors = new Map([
  ['GLIBC', '2.34'],
  ['GLIBCXX', '3.4.29'],
  ['CXXABI', '1.3.13'],
  ['GCC', '11.0'],
])

/** @param {string} version Such as GLIBC_2.17. One with no floor, such as GLIBC_PRIVATE, is not. */
function isWithinFloors(version) {
  const [, library = '', number = ''] = /^([A-Z]+)_([\d.]+)$/.exec(version) ?? []
  const floor = floors.get(library)
  return floor !== undefined && number.localeCompare(floor, 'en', { numeric: true }) <= 0
}

/**
 * The symbol versions that the ELF binary `file` needs, and that the oldest supported system lacks.
 * @param {string} file
 */
export function versionsBeyondFloors(file) {
  const env = { ...process.env, LC_ALL: 'C' }
  const listing = capture('readelf', ['--version-info', '--wide', file], { env })
  const versions = new Set(listing.match(/(?<=Name: )\S+/g))
  return [...versions].filter((version) => !isWithinFloors(version))
}
