/** Which binaries are released, and which are loaded. They are the built one with names changed. */
import { cpSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { addon, BUILT, CHECKOUT, installedProject, prebuilt, REFUSED } from './support/package'
import { runNode, USE_STORE, WORKS } from './support/package'
import { skipUnlessCi } from './support/system'

const USE = `const { openSync } = require('varve')${USE_STORE}`

/** A process that looks as if it ran on musl, and prints what it is asked to load. */
const ON_MUSL = `
  const fs = require('node:fs')
  const { readFileSync } = fs
  fs.readFileSync = (path, ...rest) =>
    path === '/proc/self/maps'
      ? '7f10-7f14 r--p 00000000 00:2a 31 /lib/ld-musl-x86_64.so.1\\n'
      : readFileSync(path, ...rest)
  process.dlopen = (_, file) => {
    console.log(file)
    process.exit()
  }`

const forMusl = () => addon({ 'libc.so.6': 'libc.so' })

describe('the loader', () => {
  test('picks the binary for the libc of the process', () => {
    const binaries = { [prebuilt('glibc')]: addon(), [prebuilt('musl')]: forMusl() }
    const { project, installed } = installedProject(binaries)
    expect(runNode(project, ['-e', USE])).toEqual(WORKS)
    const { stdout } = runNode(project, ['-e', `${ON_MUSL}\n${USE}`])
    expect(stdout).toBe(`${join(installed, prebuilt('musl'))}\n`)
  })

  test.for([
    [prebuilt('glibc'), `${prebuilt('musl')}: there is no such file`],
    [prebuilt('musl'), `${prebuilt('musl')}: it was built for glibc`],
    [BUILT, `${BUILT}: it was built for glibc`],
  ])('on musl never loads a binary for glibc at %s', ([path, finding]) => {
    const { project } = installedProject({ [path]: addon() })
    const { stderr, ...outcome } = runNode(project, ['-e', `${ON_MUSL}\n${USE}`])
    expect(outcome).toEqual(REFUSED)
    expect(stderr).toContain(finding)
    expect(stderr).toMatch(/with musl.*git repository.*VARVE_UNSUPPORTED/s)
  })

  test('on glibc passes over a binary for musl, and refuses to be pointed at one', () => {
    const binaries = { [BUILT]: forMusl(), [prebuilt('glibc')]: addon() }
    const { project, installed } = installedProject(binaries)
    expect(runNode(project, ['-e', USE])).toEqual(WORKS)
    const { stderr, ...outcome } = runNode(project, ['-e', USE], {
      VARVE_ADDON: join(installed, BUILT),
    })
    expect(outcome).toEqual(REFUSED)
    expect(stderr).toContain(`${BUILT}: it was built for musl`)
  })

  test('does without /proc where the process may not read it', () => {
    const { project } = installedProject({ [prebuilt('glibc')]: addon() })
    const forbid = `
      const fs = require('node:fs')
      const { readFileSync } = fs
      fs.readFileSync = (path, ...rest) => {
        if (path === '/proc/self/maps') throw new Error('Access to this API has been restricted')
        return readFileSync(path, ...rest)
      }`
    expect(runNode(project, ['-e', `${forbid}\n${USE}`])).toEqual(WORKS)
  })

  test('explains a system that is too old', () => {
    const { project } = installedProject({
      [prebuilt('glibc')]: addon({ 'GLIBC_2.14': 'GLIBC_2.99' }),
    })
    const { stderr, ...outcome } = runNode(project, ['-e', USE])
    expect(outcome).toEqual(REFUSED)
    expect(stderr).toMatch(/newer system, and needs GLIBC_2\.99.*git repo.*VARVE_UNSUPPORTED/s)
  })
})

describe('the prebuild step', () => {
  function checkoutWith(binary: Buffer) {
    const { project, installed } = installedProject({ [BUILT]: binary })
    cpSync(join(CHECKOUT, 'scripts'), join(installed, 'scripts'), { recursive: true })
    symlinkSync(join(CHECKOUT, 'node_modules'), join(installed, 'node_modules'))
    const prebuild = (...flags: string[]) => runNode(installed, ['scripts/prebuild.mjs', ...flags])
    return { project, installed, prebuild }
  }

  test('finds this build within the floors, and makes a binary that loads', (context) => {
    const { project, installed, prebuild } = checkoutWith(addon())
    const { status, stderr } = prebuild('--release')
    if (stderr.includes('beyond the floors')) skipUnlessCi(context, stderr)
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
    const VARVE_ADDON = join(installed, prebuilt('glibc'))
    expect(runNode(project, ['-e', USE], { VARVE_ADDON })).toEqual(WORKS)
  })

  test.for([
    ['GLIBC_2.14', 'GLIBC_2.35'],
    ['GLIBCXX_3.4.21', 'GLIBCXX_3.4.30'],
    ['CXXABI_1.3.11', 'CXXABI_1.3.14'],
  ])('stops a release, but only warns a user, if %s gives way to %s', ([old, needed]) => {
    const { prebuild } = checkoutWith(addon({ [old]: needed }))
    const stderr = expect.stringContaining(needed)
    expect(prebuild('--release')).toMatchObject({ status: 1, stderr })
    expect(prebuild()).toMatchObject({ status: 0, stderr })
  })
})
