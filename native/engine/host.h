// All that the engine takes from the world, apart from threads and memory. The simulator links
// its own definitions in place of host.cc. Any thread may call these.
#pragma once

#include "io/file_system.h"

namespace varve::host {

// `path` is absolute. With `create`, missing directories on the way are made.
Status OpenDirectory(const std::string& path, bool create, std::unique_ptr<Directory>* directory);

// Since the Unix epoch. It may step either way.
uint64_t NowMs();

uint64_t RandomId();

}  // namespace varve::host
