#include "tree/tree_draft.h"

#include <ranges>

namespace varve {
namespace {

// Only the order of slices that overlap has a meaning. This lets each sink as far as it can, which
// leaves few runs, each in key order, for a range to read side by side.
std::vector<Slice> SettledInRuns(std::vector<Slice> slices) {
  if (slices.size() < 2) return slices;
  std::vector<std::vector<Slice>> runs;  // Oldest first.
  const auto place_in = [](const std::vector<Slice>& run, const Slice& slice) {
    return FirstEndingAfter(run, slice.range.lower, &Slice::range);
  };
  const auto rests_on = [&](const std::vector<Slice>& run, const Slice& slice) {
    const size_t at = place_in(run, slice);
    return at < run.size() && run[at].range.Overlaps(slice.range);
  };
  for (Slice& slice : std::views::reverse(slices)) {
    size_t height = runs.size();
    while (height > 0 && !rests_on(runs[height - 1], slice)) --height;
    std::vector<Slice>& run = height == runs.size() ? runs.emplace_back() : runs[height];
    const auto at = static_cast<ptrdiff_t>(place_in(run, slice));
    run.insert(run.begin() + at, std::move(slice));
  }
  slices.clear();
  for (std::vector<Slice>& run : std::views::reverse(runs))
    std::move(run.begin(), run.end(), std::back_inserter(slices));
  return slices;
}

}  // namespace

TreeDraft::TreeDraft(const Tree& base) : next_id_(base.next_id) {
  for (const auto& level : base.levels) levels_.push_back({level, std::nullopt});
}

std::optional<size_t> TreeDraft::FindLevel(uint64_t id) const {
  for (size_t level = 0; level < level_count(); ++level) {
    if (level_id(level) == id) return level;
  }
  return std::nullopt;
}

const Nodes& TreeDraft::nodes(size_t level) const {
  const DraftLevel& draft = levels_[level];
  return draft.changed ? *draft.changed : draft.base->nodes();
}

size_t TreeDraft::NodeOf(size_t level, Bytes key) const {
  return FirstEndingAfter(nodes(level), key, &Node::range);
}

TreeDraft::Span TreeDraft::NodesOverlapping(size_t level, const KeyRange& range) const {
  const Nodes& all = nodes(level);
  const size_t first = NodeOf(level, range.lower);
  return {first, PartitionPoint(first, all.size(), [&](size_t at) {
            return Before(all[at]->range.lower, range.upper);
          })};
}

void TreeDraft::InsertLevel(size_t at) {
  Nodes nodes{NewNode({}, {})};
  levels_.insert(levels_.begin() + static_cast<ptrdiff_t>(at),
                 {std::make_shared<Level>(next_id_++, std::move(nodes)), std::nullopt});
}

void TreeDraft::RemoveLevel(size_t at) {
  levels_.erase(levels_.begin() + static_cast<ptrdiff_t>(at));
}

void TreeDraft::Split(size_t level, const std::string& key) {
  const size_t at = NodeOf(level, key);
  const std::shared_ptr<const Node> whole = nodes(level)[at];
  if (whole->range.lower == key) return;
  const auto part = [&](KeyRange range) {
    std::vector<Slice> slices;
    for (const Slice& slice : whole->slices) AppendClipped(slices, slice, range.view());
    return NewNode(std::move(range), std::move(slices));
  };
  Nodes& all = MutableNodes(level);
  all[at] = part({whole->range.lower, key});
  all.insert(all.begin() + static_cast<ptrdiff_t>(at) + 1, part({key, whole->range.upper}));
}

void TreeDraft::Join(size_t level, const std::string& key) {
  const size_t at = NodeOf(level, key);
  if (at == 0 || nodes(level)[at]->range.lower != key) return;
  Nodes& all = MutableNodes(level);
  // The two stacks share no key, so either may go first.
  std::vector<Slice> slices = all[at - 1]->slices;
  slices.insert(slices.end(), all[at]->slices.begin(), all[at]->slices.end());
  all[at - 1] = NewNode({all[at - 1]->range.lower, all[at]->range.upper}, std::move(slices));
  all.erase(all.begin() + static_cast<ptrdiff_t>(at));
}

void TreeDraft::SetSlices(size_t level, size_t node, std::vector<Slice> slices) {
  std::shared_ptr<const Node>& place = MutableNodes(level)[node];
  place = NewNode(place->range, std::move(slices));
}

void TreeDraft::AddNewest(const Slice& slice) {
  const Span span = NodesOverlapping(0, slice.range);
  for (size_t at = span.first; at < span.end; ++at) {
    const Node& node = *nodes(0)[at];
    std::vector<Slice> slices;
    AppendClipped(slices, slice, node.range.view());
    slices.insert(slices.end(), node.slices.begin(), node.slices.end());
    SetSlices(0, at, std::move(slices));
  }
}

void TreeDraft::ChangeSlices(const std::function<bool(Slice&)>& change) {
  for (size_t level = 0; level < level_count(); ++level) {
    for (size_t at = 0; at < nodes(level).size(); ++at) {
      std::vector<Slice> slices = nodes(level)[at]->slices;
      bool has_changed = false;
      for (Slice& slice : slices) {
        if (!change(slice)) continue;
        slice.id = 0;
        has_changed = true;
      }
      std::erase_if(slices, [](const Slice& slice) { return !slice.table; });
      if (has_changed) SetSlices(level, at, std::move(slices));
    }
  }
}

void TreeDraft::MoveBounds(const std::function<Bytes(Bytes)>& moved) {
  const auto moved_range = [&](const KeyRange& range) -> std::optional<KeyRange> {
    const RangeView result{range.lower.empty() ? Bytes() : moved(range.lower),
                           range.upper.empty() ? Bytes() : moved(range.upper)};
    if (result.empty() || result.lower.empty() != range.lower.empty()) return std::nullopt;
    return result.copy();
  };
  ChangeSlices([&](Slice& slice) {
    const KeyRange& whole = slice.table->summary().range;
    const std::optional<KeyRange> range = moved_range(slice.range);
    if (!range || !range->Overlaps(whole)) {
      slice.table.reset();
      return true;
    }
    const KeyRange before = std::exchange(slice.range, range->Intersect(whole));
    return before != slice.range;
  });
  for (size_t level = 0; level < level_count(); ++level) {
    Nodes kept;
    for (const auto& node : nodes(level)) {
      if (const std::optional<KeyRange> range = moved_range(node->range))
        kept.push_back(*range == node->range ? node : NewNode(*range, node->slices));
    }
    MutableNodes(level) = std::move(kept);
  }
}

std::shared_ptr<const Tree> TreeDraft::Finish() {
  auto tree = std::make_shared<Tree>();
  for (DraftLevel& level : levels_) {
    tree->levels.push_back(
        level.changed ? std::make_shared<Level>(level.base->id(), std::move(*level.changed))
                      : level.base);
  }
  tree->next_id = next_id_;
  return tree;
}

Nodes& TreeDraft::MutableNodes(size_t level) {
  DraftLevel& draft = levels_[level];
  if (!draft.changed) draft.changed = draft.base->nodes();
  return *draft.changed;
}

std::shared_ptr<const Node> TreeDraft::NewNode(KeyRange range, std::vector<Slice> slices) {
  for (Slice& slice : slices) {
    if (slice.id == 0) slice.id = next_id_++;
  }
  return std::make_shared<Node>(
      Node{std::move(range), SettledInRuns(std::move(slices)), next_id_++});
}

}  // namespace varve
