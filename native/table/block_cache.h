#pragma once

#include <array>
#include <deque>
#include <memory>
#include <unordered_map>

#include "base/bytes.h"
#include "base/counters.h"
#include "base/threads.h"

namespace varve {

// The plain bytes of a block. They lie in `owner`, or else in their table's mapping.
struct Block {
  Bytes bytes;
  std::shared_ptr<const char[]> owner;
};

struct BlockId {
  uint64_t table = 0;
  uint32_t block = 0;

  bool operator==(const BlockId&) const = default;
};

// Verified blocks that cannot be used in place: those of unmapped tables, and compressed ones.
// Eviction is by CLOCK, where a block enters with no credit, so a scan does not displace what is
// read again and again. Any thread may call it; an evicted block lives on with its holders.
class BlockCache {
 public:
  // Index blocks keep their place longer, since each one serves a hundred data blocks.
  enum class Worth : uint8_t { kData = 1, kIndex = 4 };

  // The cache and whatever is counted on `reserved` stay within `capacity` together.
  BlockCache(size_t capacity, const Counter& reserved) : capacity_(capacity), reserved_(reserved) {}

  bool Find(BlockId id, Block* block);
  void Insert(BlockId id, const Block& block, Worth worth);

  size_t used_bytes() const { return used_.value(); }

 private:
  static constexpr size_t kShards = 8;

  struct Hash {
    size_t operator()(BlockId id) const noexcept {
      return id.table * 0x9e3779b97f4a7c15 + id.block;
    }
  };

  struct Item {
    Block block;
    Worth worth;
    uint8_t credit;
  };

  struct alignas(64) Shard {
    Mutex mutex;
    std::unordered_map<BlockId, Item, Hash> items;
    std::deque<BlockId> clock;
    size_t bytes = 0;
  };

  Shard& ShardOf(BlockId id) { return shards_[Hash()(id) % kShards]; }
  void EvictDownTo(Shard& shard, size_t bytes);

  const size_t capacity_;
  const Counter& reserved_;
  Counter used_;
  std::array<Shard, kShards> shards_;
};

}  // namespace varve
