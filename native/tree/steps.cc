#include "tree/steps.h"

#include "tree/relocation.h"

namespace varve {
namespace {

constexpr size_t kMaxLevels = 64;

Status Refusal(std::string reason) { return {Code::kInvalidArgument, std::move(reason)}; }

// Makes the boundaries across `outputs` exactly those of the outputs.
void RedrawBoundaries(TreeDraft& draft, size_t level, std::span<const Slice> outputs) {
  for (const Slice& output : outputs) {
    draft.Split(level, output.range.lower);
    const TreeDraft::Span span = draft.NodesOverlapping(level, output.range);
    for (size_t at = span.end - 1; at > span.first; --at) {
      draft.Join(level, std::string(draft.nodes(level)[at]->range.lower));
    }
  }
  if (!outputs.empty()) draft.Split(level, outputs.back().range.upper);
}

// Edits may have cut the barriers since, but nothing can have joined them.
bool HasSameBarriers(const Bypass& bypass, std::span<const Slice> barriers) {
  return std::all_of(barriers.begin(), barriers.end(), [&](const Slice& now) {
    return std::any_of(bypass.barriers.begin(), bypass.barriers.end(), [&](const Slice& then) {
      return now.table->number() == then.table->number() &&
             now.range.Intersect(then.range) == now.range;
    });
  });
}

Status ReplaceInputs(TreeDraft& draft, const Merge& merge, const MergeResult& result) {
  const std::optional<size_t> level = draft.FindLevel(merge.destination.level_id);
  if (!level) return Refusal("its level is gone");
  if (merge.output.own_nodes) RedrawBoundaries(draft, *level, result.outputs);
  Relocation relocation(draft, *level);
  VARVE_RETURN_IF_ERROR(relocation.Take(merge.inputs));
  VARVE_RETURN_IF_ERROR(relocation.Put(result.outputs));
  if (!merge.bypass) return {};

  const std::optional<size_t> deeper = draft.FindLevel(merge.bypass->destination.level_id);
  if (!deeper || !HasSameBarriers(*merge.bypass, relocation.OlderAbove(*deeper)))
    return Refusal("the way of its bypass has changed");
  return relocation.PutBelow(*deeper, result.bypassed);
}

class StepApplier {
 public:
  StepApplier(const Tree& base, uint64_t plan, size_t tile_pages, Merges& merges)
      : base_(base), draft_(base), plan_(plan), tile_pages_(tile_pages), merges_(merges) {}

  std::shared_ptr<const Tree> Finish() { return draft_.Finish(); }

  template <typename AnyStep>
  Status operator()(const AnyStep& step) {
    const size_t limit = draft_.level_count() + (std::is_same_v<AnyStep, AddLevelStep> ? 1 : 0);
    if (step.level >= limit) return Refusal("there is no level " + std::to_string(step.level));
    return Apply(step);
  }

 private:
  Status Apply(const AddLevelStep& step) {
    if (draft_.level_count() == kMaxLevels)
      return Refusal("the tree has all the levels it may have");
    draft_.InsertLevel(step.level);
    return {};
  }

  Status Apply(const RemoveLevelStep& step) {
    if (draft_.level_count() == 1) return Refusal("a tree needs one level");
    for (const auto& node : draft_.nodes(step.level)) {
      if (!node->slices.empty()) return Refusal("the level is not empty");
    }
    VARVE_RETURN_IF_ERROR(CheckUnreserved(step.level, step.level, {}));
    draft_.RemoveLevel(step.level);
    return {};
  }

  Status Apply(const SplitStep& step) {
    draft_.Split(step.level, step.key);
    return {};
  }

  Status Apply(const JoinStep& step) {
    draft_.Join(step.level, step.key);
    return {};
  }

  Status Apply(const MoveStep& step) {
    std::vector<Slice> inputs;
    VARVE_RETURN_IF_ERROR(Resolve(step.selection, &inputs));
    // Nothing sorts them on the way, so they must not depend on their order among themselves.
    std::sort(inputs.begin(), inputs.end(),
              [](const Slice& a, const Slice& b) { return a.range.lower < b.range.lower; });
    for (size_t i = 1; i < inputs.size(); ++i) {
      if (inputs[i - 1].range.Overlaps(inputs[i].range))
        return Refusal("slices that move together overlap");
    }
    Relocation relocation(draft_, step.level);
    VARVE_RETURN_IF_ERROR(relocation.Take(inputs));
    VARVE_RETURN_IF_ERROR(
        CheckUnreserved(relocation.top_level(), relocation.bottom_level(), HullOf(inputs)));
    return relocation.Put(inputs);
  }

  Status Apply(const MergeStep& step) {
    auto merge = std::make_shared<Merge>();
    VARVE_RETURN_IF_ERROR(Resolve(step.selection, &merge->inputs));
    merge->range = HullOf(merge->inputs);

    // A rehearsal, with one output as wide as any could be.
    TreeDraft rehearsal = draft_;
    Relocation relocation(rehearsal, step.level);
    VARVE_RETURN_IF_ERROR(relocation.Take(merge->inputs));
    VARVE_RETURN_IF_ERROR(
        relocation.Put(std::vector<Slice>{{merge->inputs.front().table, merge->range, {}}}));

    size_t bottom = relocation.bottom_level();
    if (const std::optional<BypassRule>& rule = step.bypass) {
      if (rule->level <= bottom || rule->level >= draft_.level_count())
        return Refusal("its bypass does not lead to a level below the rest of it");
      bottom = rule->level;
      merge->bypass = {DestinationAt(bottom, merge->range), rule->hot_at,
                       relocation.OlderAbove(bottom)};
    }
    VARVE_RETURN_IF_ERROR(CheckUnreserved(relocation.top_level(), bottom, merge->range));

    merge->top_level_id = draft_.level_id(relocation.top_level());
    merge->bottom_level_id = draft_.level_id(bottom);
    merge->destination = DestinationAt(step.level, merge->range);
    if (step.output.own_nodes) merge->destination.boundaries.clear();
    for (Slice& older : relocation.OlderAbove(draft_.level_count())) {
      merge->older_ranges.push_back(older.range);
      if (tile_pages_ > 1) merge->older.push_back(std::move(older));
    }
    merge->tile_pages = tile_pages_;
    merge->output = step.output;
    merge->ends_on_last_level = step.level + 1 == draft_.level_count();
    merge->plan = plan_;
    merges_.push_back(std::move(merge));
    return {};
  }

  Destination DestinationAt(size_t level, const KeyRange& range) const {
    Destination destination{draft_.level_id(level), {}};
    const TreeDraft::Span span = draft_.NodesOverlapping(level, range);
    for (size_t at = span.first + 1; at < span.end; ++at)
      destination.boundaries.push_back(draft_.nodes(level)[at]->range.lower);
    return destination;
  }

  Status Resolve(const Selection& selection, std::vector<Slice>* slices) const {
    std::unordered_set<uint64_t> seen;
    for (const SliceRef& wanted : selection.slices) {
      const Slice* slice = base_.Find(wanted);
      if (slice == nullptr) return Refusal("there is no slice " + std::to_string(wanted.id));
      if (seen.insert(wanted.id).second) AppendClipped(*slices, *slice, selection.range.view());
    }
    for (Slice& slice : *slices) slice.id = 0;
    return slices->empty() ? Refusal("it selects nothing") : Status();
  }

  Status CheckUnreserved(size_t top, size_t bottom, const KeyRange& range) const {
    for (const auto& merge : merges_) {
      if (draft_.FindLevel(merge->top_level_id) <= bottom &&
          draft_.FindLevel(merge->bottom_level_id) >= top && merge->range.Overlaps(range)) {
        return Refusal("a running merge has reserved part of its range");
      }
    }
    return {};
  }

  const Tree& base_;
  TreeDraft draft_;
  const uint64_t plan_;
  const size_t tile_pages_;
  Merges& merges_;
};

}  // namespace

Status ApplySteps(std::span<const Step> steps, uint64_t plan, std::shared_ptr<const Tree>& tree,
                  Merges& merges, size_t tile_pages) {
  StepApplier applier(*tree, plan, tile_pages, merges);
  for (size_t i = 0; i < steps.size(); ++i) {
    if (const Status status = std::visit(applier, steps[i]); !status.ok()) {
      return Refusal("Step " + std::to_string(i) +
                     " was refused: " + std::string(status.message()) + ".");
    }
  }
  tree = applier.Finish();
  return {};
}

Status InstallMerge(const Merge& merge, const MergeResult& result,
                    std::shared_ptr<const Tree>& tree) {
  TreeDraft draft(*tree);
  if (const Status status = ReplaceInputs(draft, merge, result); !status.ok()) {
    return {Code::kConflict, "A merge was discarded: " + std::string(status.message()) + "."};
  }
  tree = draft.Finish();
  return {};
}

}  // namespace varve
