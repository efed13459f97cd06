#pragma once

#include <deque>

#include "table/block_stream.h"
#include "tree/slice.h"

namespace varve {

// Tells from filters and range tombstones alone whether some slices may have a word on a key. It
// reads no data block. One thread at a time.
class Barriers {
 public:
  // `tables` and `queue` must outlive it.
  Barriers(TableStore& tables, TransferQueue& queue, std::vector<Slice> slices);

  // Keys must ascend from call to call.
  Status MayHold(Bytes key, bool* may_hold);

 private:
  // Slices that do not overlap, and the filter that was needed last.
  struct Run {
    Run(std::vector<Slice> its_slices, TableStore& tables, TransferQueue& queue, Status& status)
        : slices(std::move(its_slices)), stream(tables, queue, kPageBytes, status) {}

    const std::vector<Slice> slices;
    size_t at = 0;
    BlockStream stream;
    const Partition* partition = nullptr;
    Block index;
  };

  static bool MayHold(Run& run, const HashedKey& key);

  Status status_;
  std::deque<Run> runs_;
};

}  // namespace varve
