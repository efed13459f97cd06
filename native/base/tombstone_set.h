#pragma once

#include <map>
#include <vector>

#include "base/entry.h"

namespace varve {

// What range tombstones say about a key, and the keys around it for which they say the same.
struct Cover {
  Seq seq = 0;  // Versions older than this are deleted.
  KeyRange range;
};

// The range tombstones of one memtable, table or merge. Const methods may run concurrently.
//
// Beside the list it keeps a skyline: the newest tombstone over each stretch of keys. Each
// tombstone also keeps the piece of skyline that it covered, so a reader with an older snapshot
// digs down through just the newer tombstones over its key. However the ranges nest, the size is
// linear, since a step is covered only once.
class TombstoneSet {
 public:
  // Tombstones must arrive oldest first.
  void Add(RangeTombstone tombstone);

  bool empty() const { return list_.empty(); }
  const std::vector<RangeTombstone>& list() const { return list_; }

  // The newest tombstone over `key` that `snapshot` sees, or 0.
  Seq SeqAt(Bytes key, Seq snapshot) const {
    RangeView unused;
    return Find(key, snapshot, &unused);
  }
  Cover CoverAt(Bytes key, Seq snapshot) const;

  // The skyline as disjoint tombstones in key order.
  std::vector<RangeTombstone> Skyline() const;

 private:
  // From each key up to the next: the position in the list, counted from 1, or 0 for a gap.
  using Steps = std::map<std::string, size_t, std::less<>>;

  // Narrows `same` to the keys for which the answer holds.
  Seq Find(Bytes key, Seq snapshot, RangeView* same) const;

  std::vector<RangeTombstone> list_;
  std::vector<Steps> covered_;  // By each of the list.
  Steps skyline_;
};

}  // namespace varve
