#pragma once

#include "engine/view.h"
#include "table/table_lookup.h"

namespace varve {

// Finds the value that `key` has at `seq`. False if it has none, or if `loader` has failed.
// `found` borrows from the view.
bool Lookup(const View& view, Seq seq, const HashedKey& key, BlockLoader& loader,
            FoundEntry* found);

}  // namespace varve
