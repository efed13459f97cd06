// The work that flushes and merges have in common: sorted entries in, durable tables out.
#pragma once

#include "engine/core.h"
#include "merge/merging_iterator.h"

namespace varve {

struct RewriteInput {
  std::unique_ptr<EntryIterator> entries;  // Forward, with every version.
  std::vector<RangeTombstone> tombstones;
  std::vector<KeyRange> older_ranges;
  uint64_t bytes = 0;
  uint64_t oldest_time_ms = 0;

  // Why `entries` ended early, or why the work should. Checked at every entry.
  Status status;
  const std::atomic<bool>* cancelled = nullptr;
};

// Takes half of a job's memory. On success the files of `outputs` are durable, names included. On
// failure none remain.
Status Rewrite(Core& core, TransferQueue& queue, RewriteInput& input, const MergeOutput& layout,
               std::vector<Slice>* outputs);

// Times a job, and accounts for it when it ends.
class JobMeter {
 public:
  JobMeter(Core& core, JobReport::Kind kind) : core_(core), kind_(kind), start_ms_(host::NowMs()) {}

  JobReport Finish(Status status, uint64_t read_bytes, std::span<const Slice> outputs) const;

 private:
  Core& core_;
  const JobReport::Kind kind_;
  const uint64_t start_ms_;
};

}  // namespace varve
