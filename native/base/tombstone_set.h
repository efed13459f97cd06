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
// Beside the list it keeps a skyline: the newest tombstone over each stretch of keys. That
// answers in logarithmic time, and stays linear in size however the ranges nest. Only a reader
// whose snapshot is older than the skyline at its key has to go through the list.
class TombstoneSet {
 public:
  // Tombstones must arrive oldest first.
  void Add(RangeTombstone tombstone);

  bool empty() const { return list_.empty(); }
  const std::vector<RangeTombstone>& list() const { return list_; }

  // The newest tombstone over `key` that `snapshot` sees, or 0.
  Seq SeqAt(Bytes key, Seq snapshot) const;
  Cover CoverAt(Bytes key, Seq snapshot) const;

  // The skyline as disjoint tombstones in key order.
  std::vector<RangeTombstone> Skyline() const;

 private:
  // From each key up to the next. The first key is empty, and 0 marks a gap.
  using Steps = std::map<std::string, Seq, std::less<>>;

  Steps::const_iterator StepAt(Bytes key) const { return std::prev(steps_.upper_bound(key)); }
  RangeView RangeOf(Steps::const_iterator step) const;

  std::vector<RangeTombstone> list_;
  Steps steps_;
};

}  // namespace varve
