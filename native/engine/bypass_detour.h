#pragma once

#include "engine/core.h"
#include "merge/barriers.h"
#include "merge/router.h"

namespace varve {

// Writes the keys of a merge that may go on to a deeper level ("Building an Efficient
// Put-Intensive Key-Value Store with Skip-Tree", Yue, He, Li and Wang). For the merge's thread.
class BypassDetour final : public Detour {
 public:
  // All that it is given must outlive it. It takes a quarter of a job's memory.
  BypassDetour(Core& core, TransferQueue& queue, const Bypass& bypass, const MergeOutput& layout,
               const TableOptions& options)
      : hot_at_(bypass.hot_at),
        barriers_(*core.tables, queue, bypass.barriers),
        writer_(queue, core.options.job_bytes() / 4),
        output_(*core.tables, writer_, layout, bypass.destination.boundaries, options, {}) {}

  Status Offer(const Entry& entry, uint64_t versions, bool* taken) override {
    bool stays = versions >= hot_at_;
    if (!stays) VARVE_RETURN_IF_ERROR(barriers_.MayHold(entry.key, &stays));
    *taken = !stays;
    if (stays) return {};
    VARVE_RETURN_IF_ERROR(output_.Add(entry, true));
    output_.CountDropped(versions - 1);
    return {};
  }

  Status Finish() override { return output_.Finish(&slices_); }

  std::vector<Slice> TakeSlices() { return std::move(slices_); }

 private:
  const uint64_t hot_at_;
  Barriers barriers_;
  SequentialWriter writer_;
  TableOutput output_;
  std::vector<Slice> slices_;
};

}  // namespace varve
