// From the manifest's account of a tree to the tree itself.
#pragma once

#include "table/table_store.h"
#include "tree/manifest_format.h"

namespace varve {

// The size of each table that `levels` name, by its number.
std::map<uint64_t, uint64_t> TablesNamedIn(std::span<const StoredLevel> levels);

// Opens those tables. Fails with kCorruption if one is missing, or its summary damaged.
Status OpenTree(std::span<const StoredLevel> levels, TableStore& store,
                std::shared_ptr<const Tree>* opened);

}  // namespace varve
