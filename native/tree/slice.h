#pragma once

#include "table/table.h"

namespace varve {

// What a slice holds. Exact as a job wrote it; a cut divides it by estimate.
struct Amounts {
  uint64_t bytes = 0;
  uint64_t entries = 0;
  uint64_t deletes = 0;
  uint64_t writes = 0;  // The versions of its keys that the job was given.
  uint64_t logged = 0;  // The weight of the values that it has left in the log.
  uint64_t hidden = 0;  // The weight of the older logged values that it replaces. An estimate.
};

// A range of keys in a table, with all their versions and the range tombstones clipped to it.
// Slices of one table never overlap, so a table and a range say which data is meant wherever it
// has moved and however it has been cut. Immutable once it is in a tree.
struct Slice {
  std::shared_ptr<const Table> table;
  KeyRange range;
  Amounts amounts;
  uint64_t id = 0;

  bool MayHideGarbage() const {
    return amounts.deletes > 0 || amounts.hidden > 0 || !table->summary().tombstones.empty();
  }

  // For the part of it that lies in `part`.
  Amounts AmountsIn(RangeView part) const;

  // Adds the parts of the table's range tombstones that lie in the slice.
  void AppendTombstones(std::vector<RangeTombstone>& out) const;
};

Slice WholeTable(std::shared_ptr<const Table> table);

// Adds the part of `slice` that lies in `range`, if there is one. Only a whole slice keeps its id.
void AppendClipped(std::vector<Slice>& slices, const Slice& slice, RangeView range);

// Requires at least one slice.
KeyRange HullOf(std::span<const Slice> slices);

uint64_t Total(std::span<const Slice> slices, uint64_t Amounts::*amount);
inline uint64_t TotalBytes(std::span<const Slice> slices) { return Total(slices, &Amounts::bytes); }

}  // namespace varve
