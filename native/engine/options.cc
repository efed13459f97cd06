#include "engine/options.h"

#include <chrono>
#include <random>

namespace varve {

Environment Environment::Real(std::unique_ptr<Directory> directory, const Options& options) {
  const auto now_ms = [] {
    const auto since_epoch = std::chrono::system_clock::now().time_since_epoch();
    return static_cast<uint64_t>(
        std::chrono::duration_cast<std::chrono::milliseconds>(since_epoch).count());
  };
  std::random_device entropy;
  return {std::move(directory), std::make_unique<ThreadExecutor>(options.threads), now_ms,
          uint64_t{entropy()} << 32 | entropy()};
}

}  // namespace varve
