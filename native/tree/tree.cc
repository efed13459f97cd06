#include "tree/tree.h"

namespace varve {

void Slice::AppendTombstones(std::vector<RangeTombstone>& out) const {
  for (const RangeTombstone& tombstone : table->summary().tombstones.list()) {
    if (tombstone.range.Overlaps(range))
      out.push_back({tombstone.range.Intersect(range), tombstone.seq});
  }
}

KeyRange HullOf(std::span<const Slice> slices) {
  RangeView hull = slices.front().range.view();
  for (const Slice& slice : slices) hull = hull.Hull(slice.range);
  return hull.copy();
}

uint64_t TotalBytes(std::span<const Slice> slices) {
  uint64_t bytes = 0;
  for (const Slice& slice : slices) bytes += slice.bytes();
  return bytes;
}

Level::Level(uint64_t id, Nodes nodes) : id_(id), nodes_(std::move(nodes)) {
  std::vector<std::string> boundaries;
  for (const auto& node : nodes_) {
    if (!node->range.upper.empty()) boundaries.push_back(node->range.upper);
    for (const Slice& slice : node->slices) {
      ++slice_count_;
      bytes_ += slice.bytes();
      if (!slice.table->summary().tombstones.empty()) with_tombstones_.push_back(&slice);
    }
  }
  KeyIndex::Encode(boundaries, encoded_boundaries_);
  boundaries_ = KeyIndex(encoded_boundaries_.data());
}

uint64_t Tree::bytes() const {
  uint64_t total = 0;
  for (const auto& level : levels) total += level->bytes();
  return total;
}

}  // namespace varve
