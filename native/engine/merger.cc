#include "engine/merger.h"

#include "engine/bypass_detour.h"
#include "engine/inliner.h"
#include "engine/job_meter.h"
#include "engine/rewrite.h"
#include "engine/warming.h"
#include "merge/slice_reader.h"
#include "merge/tree_iterators.h"

namespace varve {

void Merger::SetPolicy(KeyspaceId keyspace, const std::string& name) {
  (void)core_.timeline->Update([&](StoreView& store) {
    View& next = store.Edit(keyspace);
    next.policy = name;
    next.retain_at = 0;
    return Status();
  });
}

Status Merger::Submit(const Plan& plan) {
  Merges accepted;
  VARVE_RETURN_IF_ERROR(core_.timeline->Update([&](StoreView& store) {
    if (const auto now = store.Find(plan.keyspace);
        now->generation != plan.generation || now->is_held)
      return Status(Code::kConflict, "The plan is out of date.");
    View& next = store.Edit(plan.keyspace);
    const auto running = static_cast<ptrdiff_t>(next.merges.size());
    VARVE_RETURN_IF_ERROR(
        ApplySteps(plan.steps, plan.generation, next.tree, next.merges, next.charter->tile_pages));
    accepted.assign(next.merges.begin() + running, next.merges.end());
    if (plan.policy_state) next.policy_state = *plan.policy_state;
    next.retain_at = plan.retain_at;
    return Status();
  }));
  for (const auto& merge : accepted) {
    core_.executor.Post(Lane::kMerge,
                        [this, keyspace = plan.keyspace, weak = std::weak_ptr(merge)] {
                          UnlessOutOfMemory([&] {
                            // The view holds the merge until it ends. After that nothing should
                            // keep its inputs.
                            const Status status = Run(keyspace, weak.lock());
                            if (status.ok()) core_.SaveAndReport(JobReport::Kind::kMerge);
                          });
                        });
  }
  return {};
}

void Merger::Hold(KeyspaceId keyspace, bool is_held) {
  (void)core_.timeline->Update([&](StoreView& store) {
    store.Edit(keyspace).is_held = is_held;
    return Status();
  });
}

void Merger::WaitFor(KeyspaceId keyspace, const KeyRange& range) {
  const auto is_in_range = [&](const auto& merge) { return merge->range.Overlaps(range); };
  while (true) {
    const uint64_t generation = core_.timeline->generation();
    if (std::ranges::none_of(core_.timeline->view(keyspace)->merges, is_in_range))
      return WaitForEnded();
    core_.timeline->WaitForChange(generation, std::chrono::seconds(1));
  }
}

Status Merger::MergeNow(KeyspaceId keyspace, const KeyRange& range, const Choice& choose) {
  Hold(keyspace, true);
  WaitFor(keyspace, range);
  std::shared_ptr<const Merge> merge;
  VARVE_RETURN_IF_ERROR(core_.timeline->Update([&](StoreView& store) {
    View& next = store.Edit(keyspace);
    next.is_held = false;
    std::optional<MergeStep> step = choose(*next.tree);
    if (!step) return Status();
    const Step steps[] = {*std::move(step)};
    VARVE_RETURN_IF_ERROR(ApplySteps(steps, 0, next.tree, next.merges, next.charter->tile_pages));
    merge = next.merges.back();
    return Status();
  }));
  if (!merge) return {};
  VARVE_RETURN_IF_ERROR(Run(keyspace, std::move(merge)));
  return core_.Save();
}

Status Merger::Run(KeyspaceId keyspace, std::shared_ptr<const Merge> merge) {
  const JobMeter meter(core_, JobReport::Kind::kMerge);
  Output result;
  Status status = CatchingOutOfMemory([&] {
    return core_.WithTransferQueue(
        [&](TransferQueue& queue) { return WriteTables(keyspace, *merge, queue, &result); });
  });
  const std::lock_guard ending(ending_mutex_);
  (void)core_.timeline->Update([&](StoreView& store) {
    View& next = store.Edit(keyspace);
    const uint64_t inlined_bytes = result.inlined.bytes();
    const uint64_t released_bytes = result.dead.bytes();
    if (status.ok())
      status = CatchingOutOfMemory([&] { return Install(*merge, result, next, store); });
    std::erase(next.merges, merge);
    const uint64_t bypassed_bytes = TotalBytes(result.bypassed);
    next.AddReport(meter.Finish({.status = status,
                                 .read_bytes = TotalBytes(merge->inputs) + inlined_bytes,
                                 .written_bytes = TotalBytes(result.outputs) + bypassed_bytes,
                                 .bypassed_bytes = bypassed_bytes,
                                 .released_bytes = released_bytes,
                                 .plan = merge->plan}));
    core_.NoteSizes(store);
    return Status();
  });
  merge.reset();
  result = {};
  return status;
}

// The tree and the values change together or not at all.
Status Merger::Install(const Merge& merge, Output& output, View& view, StoreView& store) {
  std::shared_ptr<const ValueLog> values = store.values;
  for (DeleteList* list : {&output.dead, &output.inlined}) {
    if (!list->empty()) values = std::make_shared<ValueLog>(values->Without(std::move(*list)));
  }
  std::shared_ptr<const Tree> tree = view.tree;
  VARVE_RETURN_IF_ERROR(InstallMerge(merge, output, tree));
  if (view.charter->erasure) NoteWear(merge, *tree, *view.EditCharter().erasure);
  view.tree = std::move(tree);
  store.values = std::move(values);
  return {};
}

// What a merge drops may stay behind in the files of its inputs, in the log and in bounds.
void Merger::NoteWear(const Merge& merge, const Tree& tree, Erasure& erasure) {
  const uint64_t now_ms = host::NowMs();
  std::set<uint64_t> worn = std::exchange(erasure.worn_tables, {});
  for (const Slice& input : merge.inputs) {
    worn.insert(input.table->number());
    const uint64_t expiry_ms = input.table->summary().first_expiry_ms;
    if (expiry_ms > now_ms) continue;
    erasure.owed_since_ms = std::min(erasure.owed_since_ms, expiry_ms);
    erasure.lapsed_ms = std::max(erasure.lapsed_ms, now_ms);
  }
  tree.ForEachSlice([&](const Slice& slice) {
    if (worn.contains(slice.table->number())) erasure.worn_tables.insert(slice.table->number());
  });
}

Status Merger::WriteTables(KeyspaceId keyspace, const Merge& merge, TransferQueue& queue,
                           Output* result) {
  const std::vector<std::vector<Slice>> runs = ArrangeInRuns(merge.inputs);
  Status source;
  SliceReader reader(runs, *core_.tables, queue, core_.options.job_bytes() / 2, source);
  const MergeOutput& layout = merge.output;
  const std::shared_ptr<const ValueLog> values = core_.timeline->store()->values;
  const KeyspaceTag tag = core_.timeline->view(keyspace)->tag;
  const KeyspaceOptions options = core_.timeline->view(keyspace)->options;
  std::optional<Inliner> inliner;
  const auto has_medium = [&](const Slice& slice) {
    return slice.table->summary().least_logged < options.large_bytes;
  };
  // The sizes of a keyspace that has not been opened are not known.
  if (merge.ends_on_last_level && core_.FindKeyspace(keyspace) != nullptr &&
      std::ranges::any_of(merge.inputs, has_medium)) {
    inliner.emplace(core_, *values, options.large_bytes, reader.entries(), source, result->inlined);
  }
  const TableOptions table{.expected_bytes = std::min(TotalBytes(merge.inputs), layout.table_bytes),
                           .filter_bits_per_key = layout.filter_bits_per_key,
                           .compress = layout.compress,
                           .oldest_time_ms = reader.oldest_time_ms(),
                           .stored_seq = core_.timeline->store()->stored_seq,
                           .now_ms = host::NowMs(),
                           .keyspace = tag,
                           .carries_hot_blocks = options.warm_cache != Warming::kOff,
                           .tile_pages = merge.tile_pages};
  std::optional<BypassDetour> bypass;
  const auto make_bypass = [&](const TableOptions& its_tables) {
    return merge.bypass ? &bypass.emplace(core_, queue, *merge.bypass, layout, its_tables)
                        : nullptr;
  };

  Rewritten rewritten;
  VARVE_RETURN_IF_ERROR(Rewrite(core_, queue,
                                {.entries = inliner ? *inliner : reader.entries(),
                                 .source = source,
                                 .tombstones = reader.tombstones(),
                                 .older_ranges = merge.older_ranges,
                                 .older = merge.older,
                                 .hidden_anywhere = Total(merge.inputs, &Amounts::hidden),
                                 .dead = result->dead,
                                 .layout = layout,
                                 .boundaries = merge.destination.boundaries,
                                 .table = table,
                                 .make_detour = make_bypass,
                                 .cancelled = &cancelled_},
                                &rewritten));
  result->outputs = std::move(rewritten.slices);
  WarmOutput(options.warm_cache, ReadsOf(merge.inputs), result->outputs);
  if (bypass) result->bypassed = bypass->TakeSlices();
  return {};
}

}  // namespace varve
