#include "tree/tree.h"

namespace varve {

Level::Level(uint64_t id, Nodes nodes) : id_(id), nodes_(std::move(nodes)) {
  std::vector<std::string> boundaries;
  for (const auto& node : nodes_) {
    if (!node->range.upper.empty()) boundaries.push_back(node->range.upper);
    for (const Slice& slice : node->slices) {
      ++slice_count_;
      bytes_ += slice.amounts.bytes;
      may_hide_garbage_ = may_hide_garbage_ || slice.MayHideGarbage();
      has_expiries_ = has_expiries_ || !slice.table->summary().expiries.empty();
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

uint64_t Tree::bytes() const {
  uint64_t total = 0;
  for (const auto& level : levels) total += level->bytes();
  return total;
}

}  // namespace varve
