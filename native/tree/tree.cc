#include "tree/tree.h"

namespace varve {

Level::Level(uint64_t id, Nodes nodes) : id_(id), nodes_(std::move(nodes)) {
  std::vector<std::string> boundaries;
  for (const auto& node : nodes_) {
    if (!node->range.upper.empty()) boundaries.push_back(node->range.upper);
    for (const Slice& slice : node->slices) {
      const Bytes own = PrefixOf(slice.range.view());
      prefix_ = slice_count_++ == 0 ? own : prefix_.substr(0, SharedPrefix(prefix_, own));
      bytes_ += slice.amounts.bytes;
      may_hide_garbage_ = may_hide_garbage_ || slice.MayHideGarbage();

      first_expiry_ms_ = std::min(first_expiry_ms_, slice.table->summary().first_expiry_ms);
      if (!slice.table->summary().tombstones.empty()) with_tombstones_.push_back(&slice);
    }
  }
  KeyIndex::Encode(boundaries, encoded_boundaries_);
  boundaries_ = KeyIndex(encoded_boundaries_.data());
}

const Slice* Tree::Find(const SliceRef& wanted) const {
  for (const auto& level : levels) {
    for (const Slice& slice : level->nodes()[level->NodeOf(wanted.key)]->slices) {
      if (slice.id == wanted.id) return &slice;
    }
  }
  return nullptr;
}

std::vector<const Slice*> Tree::SlicesIn(RangeView range) const {
  std::vector<const Slice*> found;
  for (const auto& level : levels) {
    for (const auto& node : std::span(level->nodes()).subspan(level->NodeOf(range.lower))) {
      if (!node->range.Overlaps(range)) break;
      for (const Slice& slice : node->slices) {
        if (slice.range.Overlaps(range)) found.push_back(&slice);
      }
    }
  }
  return found;
}

TablesByNumber Tree::Tables() const {
  TablesByNumber tables;
  ForEachSlice([&](const Slice& slice) { tables[slice.table->number()] = slice.table; });
  return tables;
}

uint64_t Tree::bytes() const {
  uint64_t total = 0;
  for (const auto& level : levels) total += level->bytes();
  return total;
}

}  // namespace varve
