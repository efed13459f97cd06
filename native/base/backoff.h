#pragma once

#include <algorithm>
#include <cstdint>

namespace varve {

// How long background work rests after a failure, given its last rest, or 0 if it had none.
inline uint64_t NextBackoffMs(uint64_t last_ms) {
  constexpr uint64_t kLeastMs = 100;
  constexpr uint64_t kMostMs = 30'000;
  return std::clamp(2 * last_ms, kLeastMs, kMostMs);
}

}  // namespace varve
