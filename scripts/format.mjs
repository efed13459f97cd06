// Rewrites the TypeScript, JavaScript and C++ in the project's style.
import { clangFormat } from './lib/clang.mjs'
import { installDependencies } from './lib/dependencies.mjs'
import { prettier } from './lib/prettier.mjs'

installDependencies()
prettier('--write')
clangFormat(['-i'])
