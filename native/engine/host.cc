#include "engine/host.h"

#include <chrono>
#include <random>

namespace varve::host {

Status OpenDirectory(const std::string& path, bool create, std::unique_ptr<Directory>* directory) {
  return OpenPosixDirectory(path, create, directory);
}

uint64_t NowMs() {
  const auto since_epoch = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::milliseconds>(since_epoch).count();
}

uint64_t RandomId() {
  std::random_device entropy;
  return uint64_t{entropy()} << 32 | entropy();
}

}  // namespace varve::host
