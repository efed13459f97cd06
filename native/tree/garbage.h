// Estimates, from table summaries alone, how much space merging some data down would give back:
// what its deletes hide, the logged values that it replaces, and what has expired or been purged. A
// deleted key is taken to be as large as the average around it.
#pragma once

#include "tree/tree.h"

namespace varve {

struct Deletes {
  KeyRange hull;
  double keys = 0;
  std::vector<RangeTombstone> ranges;  // Disjoint, and in key order.
  double replacing_keys = 0;           // Puts that may each replace a logged value.
  uint64_t replaced_bytes = 0;         // Of logged values, where that has been sampled.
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

// For each slice that has some, as far as no reader at the oldest snapshot and time can see it.
// The writes after `floor` are history.
std::vector<SliceGarbage> GarbageUnderSlices(const Tree& tree, Seq oldest_snapshot, Seq floor,
                                             uint64_t oldest_time_ms, const Purges& purges);

// When more of the tree will have expired than at `time_ms`, or kNever.
uint64_t NextExpiry(const Tree& tree, uint64_t time_ms);

}  // namespace varve
