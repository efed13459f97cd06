#include "engine/merger.h"

#include "engine/rewrite.h"
#include "merge/tree_iterators.h"
#include "table/block_stream.h"

namespace varve {

namespace {

// The runs share the half of a job's memory that its output does not take.
size_t ReadBufferBytes(const Options& options, size_t runs) {
  const size_t share = options.job_bytes() / 2 / (runs * SequentialReader::kBuffers);
  return std::clamp<size_t>(AlignDown(share, kPageBytes), 2 * kPageBytes, 512 * kKiB);
}

}  // namespace

Status Merger::Submit(const Plan& plan) {
  Merges accepted;
  VARVE_RETURN_IF_ERROR(core_.timeline->Update([&](View& next) {
    if (next.generation != plan.generation + 1)
      return Status(Code::kConflict, "The plan is out of date.");
    const auto running = static_cast<ptrdiff_t>(next.merges.size());
    VARVE_RETURN_IF_ERROR(ApplySteps(plan.steps, plan.generation, next.tree, next.merges));
    accepted.assign(next.merges.begin() + running, next.merges.end());
    if (plan.policy_state) next.policy_state = *plan.policy_state;
    return Status();
  }));
  for (const auto& merge : accepted) {
    core_.executor.Post(Lane::kMerge, [this, weak = std::weak_ptr(merge)] {
      (void)CatchingOutOfMemory([&] {
        // The view holds the merge until it ends. After that nothing should keep its inputs.
        const Status status = Run(weak.lock());
        if (status.ok()) core_.SaveAndReport(JobReport::Kind::kMerge);
        return Status();
      });
    });
  }
  return {};
}

Status Merger::Run(std::shared_ptr<const Merge> merge) {
  const JobMeter meter(core_, JobReport::Kind::kMerge);
  std::vector<Slice> outputs;
  Status status = CatchingOutOfMemory([&] {
    return core_.WithTransferQueue(
        [&](TransferQueue& queue) { return WriteTables(*merge, queue, &outputs); });
  });
  const std::lock_guard ending(ending_mutex_);
  (void)core_.timeline->Update([&](View& next) {
    if (status.ok()) {
      status = CatchingOutOfMemory([&] { return InstallMerge(*merge, outputs, next.tree); });
    }
    std::erase(next.merges, merge);
    JobReport report = meter.Finish(status, TotalBytes(merge->inputs), outputs);
    report.plan = merge->plan;
    next.AddReport(std::move(report));
    core_.tables->set_live_bytes(next.tree->bytes());
    return Status();
  });
  merge.reset();
  outputs.clear();
  return status;
}

Status Merger::WriteTables(const Merge& merge, TransferQueue& queue, std::vector<Slice>* outputs) {
  const std::vector<std::vector<Slice>> runs = ArrangeInRuns(merge.inputs);
  const size_t buffer_bytes = ReadBufferBytes(core_.options, runs.size());
  RewriteInput input;
  std::deque<BlockStream> streams;
  Iterators iterators;
  for (const std::vector<Slice>& run : runs) {
    iterators.push_back(NewRunIterator(
        run, streams.emplace_back(*core_.tables, queue, buffer_bytes, input.status)));
  }
  input.entries = MergeIterators(std::move(iterators), Direction::kForward,
                                 SharedPrefix(merge.range.lower, merge.range.upper));
  input.older_ranges = merge.older_ranges;
  input.bytes = TotalBytes(merge.inputs);
  input.cancelled = &cancelled_;
  input.oldest_time_ms = ~uint64_t{0};
  for (const Slice& slice : merge.inputs) {
    const TableSummary& summary = slice.table->summary();
    input.oldest_time_ms = std::min(input.oldest_time_ms, summary.oldest_time_ms);
    slice.AppendTombstones(input.tombstones);
  }
  return Rewrite(core_, queue, input, merge.output, outputs);
}

}  // namespace varve
