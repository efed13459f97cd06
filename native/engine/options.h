#pragma once

#include "engine/view.h"
#include "table/table_store.h"

namespace varve {

// Already validated, and with every default filled in, by lib/database/options.ts.
struct Options {
  bool create_if_missing = true;
  bool error_if_exists = false;
  bool is_read_only = false;
  bool is_volatile = false;
  IoMode io = IoMode::kAuto;
  IoEngine io_engine = IoEngine::kAuto;
  uint64_t mappable_bytes = 0;  // How large a store IoMode::kAuto maps.
  uint64_t memory = 0;
  uint64_t memtable_bytes = 0;
  uint64_t table_bytes = 0;
  uint64_t segment_bytes = 0;
  uint64_t max_open_files = 0;
  uint64_t threads = 0;
  uint64_t lock_token = 0;            // Only kept, for later openers to compare with theirs.
  std::optional<uint64_t> retain_ms;  // Without it, the store's own stays in force.
  KeyspaceOptions keyspace;           // The default one's.

  // `memory` is divided once and for all, so that a burst of writes never waits for readers to let
  // go of cached blocks.

  // For the I/O buffers of one flush or merge.
  size_t job_bytes() const { return std::min<size_t>(memory / 16 / (threads + 1), 4 * kMiB); }

  // What the tables of a volatile store may take. Its log takes as much as its memtables.
  size_t volatile_bytes() const { return memory / 2; }

  size_t cache_bytes() const {
    const size_t memtables = (kMaxSealedMemtables + 1) * memtable_bytes;
    const size_t rest = memory - (is_volatile ? 2 * memtables + volatile_bytes() : memtables);
    return rest - std::min<size_t>(rest, 2 * (threads + 1) * job_bytes());
  }
};

}  // namespace varve
