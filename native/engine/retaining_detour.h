#pragma once

#include "memtable/memtable.h"
#include "merge/router.h"

namespace varve {

// Keeps a flush's most written keys in memory, where the next flush will most likely find them
// overwritten ("MTDB: an LSM-tree-based key-value store using a multi-tree structure to improve
// read performance", Lin, Pan, Feng, Zhang and Lin). For the flush's thread.
//
// A key that is retained has a version in the memtable being flushed, since `hot_at` is at least
// 2. So the log has to be kept for one memtable longer, and no more.
class RetainingDetour final : public Detour {
 public:
  // Throws std::bad_alloc.
  RetainingDetour(std::shared_ptr<MemtableArena> arena, uint64_t hot_at, uint64_t oldest_time_ms)
      : hot_at_(hot_at),
        oldest_time_ms_(oldest_time_ms),
        retained_(std::make_shared<Memtable>(std::move(arena))) {}

  Status Offer(const Entry& entry, uint64_t versions, bool* taken) override {
    *taken = versions >= hot_at_ && entry.type == EntryType::kPut &&
             retained_->Adopt(entry, oldest_time_ms_);
    return {};
  }

  Status Finish() override { return {}; }

  // Null if it has taken no key.
  std::shared_ptr<const Memtable> retained() const {
    return retained_->empty() ? nullptr : retained_;
  }

 private:
  const uint64_t hot_at_;
  const uint64_t oldest_time_ms_;
  const std::shared_ptr<Memtable> retained_;
};

}  // namespace varve
