#include "tree/garbage.h"

namespace varve {
namespace {

// Adds up the data that some deletes lie over.
class Tally {
 public:
  explicit Tally(const Deletes& deletes) : deletes_(deletes) {}

  void AddSlices(std::span<const Slice> slices) {
    for (const Slice& slice : slices) {
      if (slice.range.Overlaps(deletes_.hull)) Add(slice);
    }
  }

  void AddLevels(const Tree& tree, size_t first) {
    for (const auto& level : std::span(tree.levels).subspan(first)) {
      for (const auto& node :
           std::span(level->nodes()).subspan(level->NodeOf(deletes_.hull.lower))) {
        if (!node->range.Overlaps(deletes_.hull)) break;
        AddSlices(node->slices);
      }
    }
  }

  Garbage garbage() const {
    const double deleted_share = std::min(1.0, deletes_.keys / std::max(1.0, values_));
    const uint64_t in_ranges = std::min(bytes_in_ranges_, bytes_);
    const auto outside_ranges = static_cast<double>(bytes_ - in_ranges);
    return {in_ranges + static_cast<uint64_t>(deleted_share * outside_ranges), bytes_};
  }

 private:
  void Add(const Slice& slice) {
    const RangeView range = slice.range.view().Intersect(deletes_.hull);
    const Amounts amounts = slice.AmountsIn(range);
    bytes_ += amounts.bytes;
    values_ += static_cast<double>(amounts.entries - std::min(amounts.entries, amounts.deletes));

    const std::vector<RangeTombstone>& ranges = deletes_.ranges;
    size_t at = PartitionPoint(
        0, ranges.size(), [&](size_t i) { return !Before(range.lower, ranges[i].range.upper); });
    for (; at < ranges.size() && ranges[at].range.Overlaps(range); ++at)
      bytes_in_ranges_ += slice.AmountsIn(range.Intersect(ranges[at].range)).bytes;
  }

  const Deletes& deletes_;
  uint64_t bytes_ = 0;
  uint64_t bytes_in_ranges_ = 0;
  double values_ = 0;
};

Deletes DeletesOf(const Slice& slice) {
  return {slice.range, static_cast<double>(slice.amounts.deletes),
          slice.table->summary().tombstones.Skyline()};
}

}  // namespace

Garbage GarbageUnder(const Tree& tree, const Deletes& deletes) {
  Tally tally(deletes);
  tally.AddLevels(tree, 0);
  return tally.garbage();
}

std::vector<SliceGarbage> GarbageUnderSlices(const Tree& tree, Seq oldest_snapshot) {
  std::vector<SliceGarbage> found;
  for (size_t level = 0; level < tree.levels.size(); ++level) {
    // A delete stays on the last level for a snapshot's sake, and in one table with what it hides.
    const bool hides_own_data = level + 1 == tree.levels.size();
    if (!tree.levels[level]->has_deletes()) continue;
    for (const auto& node : tree.levels[level]->nodes()) {
      for (size_t at = 0; at < node->slices.size(); ++at) {
        const Slice& slice = node->slices[at];
        const TableSummary& summary = slice.table->summary();
        const bool has_deletes = slice.amounts.deletes > 0 || !summary.tombstones.empty();
        if (!has_deletes || summary.max_seq > oldest_snapshot) continue;
        const Deletes deletes = DeletesOf(slice);
        Tally tally(deletes);
        tally.AddSlices(std::span(node->slices).subspan(hides_own_data ? at : at + 1));
        tally.AddLevels(tree, level + 1);
        found.push_back({slice.id, tally.garbage()});
      }
    }
  }
  return found;
}

}  // namespace varve
