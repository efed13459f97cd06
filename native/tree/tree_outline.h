#pragma once

#include <unordered_map>

#include "tree/tree.h"

namespace varve {

// Keeps `keep` nodes of a level, then replaces the next `remove` with `insert`.
struct Splice {
  size_t keep = 0;
  size_t remove = 0;
  std::vector<const Node*> insert;
};

// A level that the follower does not know starts with no nodes.
struct LevelDelta {
  uint64_t id;
  std::vector<Splice> splices;
};

// One item for each level of the new tree, from the top. Borrows that tree's nodes.
using TreeDelta = std::vector<LevelDelta>;

// What a follower of the tree (the manifest, or a scheduler) was last told. It holds ids only, so
// a follower that lags keeps no file alive. One thread at a time.
class TreeOutline {
 public:
  // Catches up with `tree`, a later version of the last one, and says what changed.
  TreeDelta Advance(const Tree& tree);

  // The follower has been told of every node and slice with a lower id.
  uint64_t next_id() const { return next_id_; }

 private:
  std::unordered_map<uint64_t, std::vector<uint64_t>> node_ids_;  // By level id.
  uint64_t next_id_ = 0;
};

}  // namespace varve
