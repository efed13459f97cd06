// The shape of a keyspace on disk: levels of nodes of slices. All of it is immutable and shared
// between versions of the tree, so any thread may read it.
//
// The one invariant: for any key, going down the levels and through each node's slices meets
// newer versions first.
#pragma once

#include <map>

#include "tree/slice.h"

namespace varve {

// Names a slice of one version of the tree. The key is any of its own, and spares a search.
struct SliceRef {
  uint64_t id = 0;
  std::string key;
};

struct Node {
  KeyRange range;
  std::vector<Slice> slices;  // Within its range. Of two that overlap, the newer comes first.
  uint64_t id = 0;
};

using Nodes = std::vector<std::shared_ptr<const Node>>;

// Nodes that between them hold every key exactly once: a gap is an empty node.
class Level {
 public:
  Level(uint64_t id, Nodes nodes);
  Level(const Level&) = delete;
  Level& operator=(const Level&) = delete;

  uint64_t id() const { return id_; }
  const Nodes& nodes() const { return nodes_; }
  bool empty() const { return slice_count_ == 0; }
  size_t slice_count() const { return slice_count_; }
  uint64_t bytes() const { return bytes_; }
  // What all its keys start with.
  Bytes prefix() const { return prefix_; }
  bool may_hide_garbage() const { return may_hide_garbage_; }
  bool has_expiries() const { return first_expiry_ms_ != kNever; }
  uint64_t first_expiry_ms() const { return first_expiry_ms_; }
  const std::vector<const Slice*>& slices_with_tombstones() const { return with_tombstones_; }

  size_t NodeOf(Bytes key) const { return boundaries_.UpperBound(key); }

 private:
  const uint64_t id_;
  const Nodes nodes_;
  std::string encoded_boundaries_;
  KeyIndex boundaries_;
  Bytes prefix_;
  size_t slice_count_ = 0;
  uint64_t bytes_ = 0;
  bool may_hide_garbage_ = false;
  uint64_t first_expiry_ms_ = kNever;
  std::vector<const Slice*> with_tombstones_;
};

using TablesByNumber = std::map<uint64_t, std::shared_ptr<const Table>>;

struct Tree {
  std::vector<std::shared_ptr<const Level>> levels;  // At least one.

  // Levels, nodes and slices take ids from here as they are made or changed, which is how two
  // versions are compared. Ids last only while the store is open.
  uint64_t next_id = 1;

  uint64_t bytes() const;
  TablesByNumber Tables() const;

  // Null if there is no such slice.
  const Slice* Find(const SliceRef& wanted) const;
  // Those that overlap `range`, in the order that a get meets them.
  std::vector<const Slice*> SlicesIn(RangeView range) const;

  template <typename Visit>
  void ForEachSlice(Visit visit) const {
    for (const auto& level : levels) {
      for (const auto& node : level->nodes()) {
        for (const Slice& slice : node->slices) visit(slice);
      }
    }
  }
};

}  // namespace varve
