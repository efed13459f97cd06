// The work that flushes and merges have in common: sorted entries in, durable tables out.
#pragma once

#include "engine/core.h"
#include "merge/router.h"

namespace varve {

// All of it is borrowed.
struct Rewriting {
  EntryIterator& entries;  // Forward, with every version.
  const Status& source;    // Why `entries` ended early. Checked at every entry.
  std::span<const RangeTombstone> tombstones;
  std::span<const KeyRange> older_ranges;
  std::span<const Slice> older = {};  // The slices there, which only tiles need.
  Seq secured_seq = 0;  // The log will be synced this far before the output is installed.
  // The weight of the logged values that the input replaces: those below it, and those anywhere.
  uint64_t hidden_below = 0;
  uint64_t hidden_anywhere = 0;
  DeleteList& dead;

  const MergeOutput& layout;
  std::span<const std::string> boundaries;
  TableOptions table;
  // Is given the options of the job's tables, and may give null.
  std::function<Detour*(const TableOptions&)> make_detour = nullptr;
  const std::atomic<bool>* cancelled = nullptr;
};

struct Rewritten {
  std::vector<Slice> slices;
  VersionCounts counts;
};

// Takes half of a job's memory, or leaves half of that to a detour. On success the files of
// `result` and of the detour are durable, names included. On failure `result` has none.
Status Rewrite(Core& core, TransferQueue& queue, const Rewriting& job, Rewritten* result);

}  // namespace varve
