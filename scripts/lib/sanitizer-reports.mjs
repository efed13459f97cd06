// TSan sees Node's calls to the C library, but not V8's atomics or libuv's raw system calls, and so
// reports races that are not there. Its own suppressions cannot tell these from ours: they match
// any frame of a stack, and every call to the addon has Node beneath it.

const systemLibrary = /\(lib(clang_rt|c|stdc\+\+)\.[^ ]*\+0x/

/**
 * Whether the access with this stack was made by the addon, or by a system library on its behalf.
 * @param {string} stack
 */
function isByAddon(stack) {
  const frames = stack.split('\n').filter((line) => /^\s+#\d+ /.test(line))
  return frames.find((frame) => !systemLibrary.test(frame))?.includes('(varve.node+') ?? false
}

/** @param {string} report */
function isNodesOwn(report) {
  if (!report.trimStart().startsWith('WARNING: ThreadSanitizer: data race')) return false
  const byAddon = report.split('\n\n', 2).filter(isByAddon).length
  // libuv closes descriptors unseen, so the next owner of the number seems to race with it.
  return byAddon === 0 || (byAddon === 1 && report.includes('Location is file descriptor'))
}

/**
 * Everything in a sanitizer's log but the races in which the addon has no part.
 * @param {string} log
 */
export function findingsIn(log) {
  return log
    .split(/^={18}$|^ThreadSanitizer: reported \d+ warnings$/m)
    .filter((report) => report.trim() !== '' && !isNodesOwn(report))
}
