// The mapped half of a cache that survives flushes and merges. table/hot_keys.h is the other.
#pragma once

#include <span>

#include "engine/keyspace_options.h"
#include "tree/slice.h"

namespace varve {

// How often reads have wanted blocks of these slices, taking each table's to be spread evenly.
inline double ReadsOf(std::span<const Slice> slices) {
  double reads = 0;
  for (const Slice& slice : slices) {
    reads += static_cast<double>(slice.table->reads().value()) *
             static_cast<double>(slice.amounts.bytes) /
             static_cast<double>(slice.table->file_bytes());
  }
  return reads;
}

// Touches a job's output before any reader does, if the `reads` of its input came to one in every
// few blocks.
inline void WarmOutput(Warming warming, double reads, std::span<const Slice> output) {
  constexpr double kBytesPerRead = 8 * kBlockBytes;
  const bool is_read = reads * kBytesPerRead >= static_cast<double>(TotalBytes(output));
  if (warming == Warming::kOff || (warming == Warming::kAuto && !is_read)) return;
  const Table* last = nullptr;
  for (const Slice& slice : output) {
    if (std::exchange(last, slice.table.get()) != slice.table.get()) last->Warm();
  }
}

}  // namespace varve
