#pragma once

#include "support.h"

namespace varve::support {

// Shaped like the side-by-side benchmark: 20-byte keys in random order, and 100-byte values that
// compress to about half.
inline Rows BenchmarkRows(size_t count, uint64_t seed = 1) {
  Random random(seed);
  Rows rows;
  rows.reserve(count);
  for (Seq seq = 1; seq <= count; ++seq) {
    const std::string half = random.Text(50);
    rows.push_back({"key:" + random.Text(16, "0123456789abcdef"), half + half, seq});
  }
  return rows;
}

}  // namespace varve::support
