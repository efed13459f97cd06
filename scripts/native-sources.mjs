// Prints the C++ sources, one a line, so that binding.gyp and CMakeLists.txt share one list.
import { listFiles } from './lib/files.mjs'

console.log(listFiles('native', '.cc').join('\n'))
