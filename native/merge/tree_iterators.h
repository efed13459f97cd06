// Iterators over parts of the tree. What they are given must outlive them, and their failures go
// to `source`.
#pragma once

#include "merge/merging_iterator.h"
#include "table/block_source.h"
#include "tree/tree.h"

namespace varve {

// The entries of `level` in `range`. It opens one node at a time.
std::unique_ptr<EntryIterator> NewLevelIterator(const Level& level, RangeView range,
                                                Direction direction, BlockSource& source);

// Goes forward through `run`: slices in key order that do not overlap. It opens one at a time.
std::unique_ptr<EntryIterator> NewRunIterator(std::span<const Slice> run, BlockSource& source);

// Arranges `slices` into as few runs as possible.
std::vector<std::vector<Slice>> ArrangeInRuns(std::vector<Slice> slices);

}  // namespace varve
