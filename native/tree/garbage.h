// Estimates, from table summaries alone, how much space deletes would give back if they were
// merged down. A deleted key is taken to be as large as the average around it.
#pragma once

#include "tree/tree.h"

namespace varve {

struct Deletes {
  KeyRange hull;
  double keys = 0;
  std::vector<RangeTombstone> ranges;  // Disjoint, and in key order.
};

struct Garbage {
  uint64_t bytes = 0;
  uint64_t among_bytes = 0;  // Of all the older data that the deletes lie over.
};

// For deletes that are newer than all of `tree`.
Garbage GarbageUnder(const Tree& tree, const Deletes& deletes);

struct SliceGarbage {
  uint64_t slice_id;
  Garbage garbage;
};

// For each slice with deletes, unless a reader at `oldest_snapshot` may not see them all.
std::vector<SliceGarbage> GarbageUnderSlices(const Tree& tree, Seq oldest_snapshot);

}  // namespace varve
