#include "table/block_cache.h"

namespace varve {
namespace {

// Bookkeeping, and what the allocator loses between blocks of unequal size.
size_t CostOf(const Block& block) { return block.bytes.size() + block.bytes.size() / 16 + 160; }

}  // namespace

bool BlockCache::Find(BlockId id, Block* block) {
  Shard& shard = ShardOf(id);
  const std::lock_guard lock(shard.mutex);
  const auto found = shard.items.find(id);
  if (found == shard.items.end()) return false;
  found->second.credit = static_cast<uint8_t>(found->second.worth);
  *block = found->second.block;
  return true;
}

void BlockCache::Insert(BlockId id, const Block& block, Worth worth) {
  const size_t room = (capacity_ - std::min<size_t>(capacity_, reserved_.value())) / kShards;
  const size_t cost = CostOf(block);
  if (cost > room) return;

  Shard& shard = ShardOf(id);
  const std::lock_guard lock(shard.mutex);
  if (shard.items.contains(id)) return;
  EvictDownTo(shard, room - cost);
  shard.clock.push_back(id);
  shard.items.emplace(id, Item{block, worth, static_cast<uint8_t>(static_cast<int>(worth) - 1)});
  shard.bytes += cost;
  used_.Add(cost);
}

void BlockCache::EvictDownTo(Shard& shard, size_t bytes) {
  for (; shard.bytes > bytes; shard.clock.pop_front()) {
    const auto oldest = shard.items.find(shard.clock.front());
    if (oldest == shard.items.end()) continue;
    if (oldest->second.credit > 0) {
      --oldest->second.credit;
      shard.clock.push_back(oldest->first);
      continue;
    }
    const size_t cost = CostOf(oldest->second.block);
    shard.bytes -= cost;
    used_.Subtract(cost);
    shard.items.erase(oldest);
  }
}

}  // namespace varve
