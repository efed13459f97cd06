#pragma once

#include "table/block_loader.h"
#include "table/data_block.h"

namespace varve {

// An entry, with what keeps its bytes in memory if its table or memtable does not.
struct FoundEntry {
  Entry entry;
  Block block;
};

// A point lookup in one table, in two steps so that the cache misses of several can overlap.
class TableLookup {
 public:
  TableLookup() = default;

  // Picks the partition, and starts fetching the key's line of its filter.
  TableLookup(const Table& table, const HashedKey& key);

  const Table& table() const { return *table_; }

  // Finds the newest version that `snapshot` sees. Range tombstones are not applied.
  // False if there is none, or if `loader` has failed.
  bool Find(const HashedKey& key, Seq snapshot, BlockLoader& loader, FoundEntry* found) const;

 private:
  const Table* table_;
  size_t partition_;
};

}  // namespace varve
