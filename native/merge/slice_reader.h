#pragma once

#include <deque>

#include "merge/merging_iterator.h"
#include "table/block_stream.h"
#include "tree/slice.h"

namespace varve {

// Reads some slices from front to back as one sorted stream, with every version. One thread at a
// time.
class SliceReader {
 public:
  // `runs` are as ArrangeInRuns gives them, and not empty. They, `tables`, `queue` and `status`,
  // where failures go, must outlive the reader. Its buffers take about `memory_bytes`.
  SliceReader(std::span<const std::vector<Slice>> runs, TableStore& tables, TransferQueue& queue,
              size_t memory_bytes, Status& status);

  EntryIterator& entries() { return *entries_; }
  const std::vector<RangeTombstone>& tombstones() const { return tombstones_; }
  uint64_t oldest_time_ms() const { return oldest_time_ms_; }

 private:
  std::deque<BlockStream> streams_;
  std::unique_ptr<EntryIterator> entries_;
  std::vector<RangeTombstone> tombstones_;
  uint64_t oldest_time_ms_ = ~uint64_t{0};
};

}  // namespace varve
