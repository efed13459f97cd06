// Estimates the garbage that a flush would let merges and cleaning find. Any thread may call these.
#pragma once

#include "engine/view.h"
#include "tree/garbage.h"

namespace varve {

// What the deletes of the active memtable hide in the tree. With `counts_puts`, each of its other
// keys is taken to replace a logged value.
Garbage GarbageUnderMemtable(const View& view, bool counts_puts);

// Estimates the weight of the logged values in the tree of `view` that the keys of `memtable`
// replace, by looking some of them up. Without that, a small tree could hide any amount of garbage.
uint64_t EstimateReplaced(TableStore& tables, const View& view, const Memtable& memtable);

struct MemtableGarbage {
  Garbage garbage;                   // The keys that have been deleted or have expired.
  uint64_t next_expiry_ms = kNever;  // When there will be more.
};

// From a sample of its keys.
MemtableGarbage GarbageIn(const Memtable& memtable, ReadPoint point);

}  // namespace varve
