#pragma once

#include <vector>

#include "base/region.h"

namespace varve {

// Recycles the buffers of block reads, because mapping one costs more than a cached read does.
// One thread at a time.
class BufferPool {
 public:
  // At least `size` bytes, fit for direct I/O.
  Region Take(size_t size) {
    size = size <= kMaxKeptBytes ? std::bit_ceil(std::max(size, kSmallestBytes)) : size;
    for (size_t i = idle_.size(); i-- > 0;) {
      if (idle_[i].size() != size) continue;
      Region buffer = std::move(idle_[i]);
      idle_.erase(idle_.begin() + static_cast<ptrdiff_t>(i));
      idle_bytes_ -= size;
      return buffer;
    }
    return Region::Anonymous(size);
  }

  void Give(Region buffer) {
    if (buffer.size() == 0 || buffer.size() > kMaxKeptBytes) return;
    idle_bytes_ += buffer.size();
    idle_.push_back(std::move(buffer));
    while (idle_bytes_ > kMaxKeptBytes) {
      idle_bytes_ -= idle_.front().size();
      idle_.erase(idle_.begin());
    }
  }

 private:
  static constexpr size_t kSmallestBytes = 8 * kKiB;
  static constexpr size_t kMaxKeptBytes = kMiB;

  std::vector<Region> idle_;  // Longest idle first.
  size_t idle_bytes_ = 0;
};

}  // namespace varve
