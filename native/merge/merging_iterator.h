#pragma once

#include "base/entry.h"

namespace varve {

// Interleaves `children`, which all go in `direction`. All their keys have their first
// `shared_prefix` bytes in common; saying so lets more comparisons be settled by integers.
std::unique_ptr<EntryIterator> MergeIterators(Iterators children, Direction direction,
                                              size_t shared_prefix = 0);

}  // namespace varve
