#include "memtable/memtable.h"

#include <gtest/gtest.h>

#include "merge/merging_iterator.h"
#include "support.h"

namespace varve::support {
namespace {

Rows VisibleAt(const Rows& sorted, Seq snapshot) {
  Rows visible;
  for (const Row& row : sorted) {
    if (row.seq <= snapshot && (visible.empty() || visible.back().key != row.key)) {
      visible.push_back(row);
    }
  }
  return visible;
}

TEST(SortedKeys, SortsAndSearchesAtEverySize) {
  Random random(1);
  for (const size_t draws : {1, 2, 40, 3000, 60000}) {
    std::set<std::string> keys;
    std::vector<char> arena(64 * (draws + 1));
    ArenaOffset newest = 0;
    for (size_t i = 0; i < draws; ++i) {
      const std::string key = random.Key(random.Key("user:"));
      if (!keys.insert(key).second) continue;
      KeyRecord(&arena[newest + 64]).Write(key, 0, newest);
      newest += 64;
    }

    const SortedKeys sorted(arena.data(), newest, keys.size());
    ASSERT_EQ(sorted.size(), keys.size());
    size_t at = 0;
    for (const std::string& key : keys) {
      ASSERT_EQ(KeyRecord(&arena[sorted.record(at)]).key(), key);
      ASSERT_EQ(sorted.LowerBound(key), at);
      ASSERT_EQ(sorted.LowerBound(Successor(key)), ++at);
    }
    EXPECT_EQ(sorted.LowerBound("user"), 0U);
    EXPECT_EQ(sorted.LowerBound("v"), keys.size());
  }
}

// Reading between batches leaves several sorted runs, and the index has to grow on the way.
TEST(Memtable, AgreesWithAModelWhileItFills) {
  Random random(2);
  const Rows writes = RandomWrites(random, 3000);
  Counter memory;
  Memtable memtable(4 * kMiB, 0, memory);
  for (size_t done = 0; done < writes.size();) {
    const size_t count = std::min(1 + random.Below(200), writes.size() - done);
    memtable.Add(OwnedBatch(std::span(writes).subspan(done, count)).batch(), 0);
    done += count;
    const Rows model = Sorted({writes.begin(), writes.begin() + static_cast<ptrdiff_t>(done)});
    const Seq snapshot = random.Below(2) == 0 ? done : random.Below(done);

    for (int probe = 0; probe < 50; ++probe) {
      const std::string key = random.Key();
      Entry entry;
      const bool found = memtable.Find(HashedKey(key), snapshot, &entry);
      ASSERT_EQ(found ? std::optional(Row::Of(entry)) : std::nullopt,
                NewestVersion(model, key, snapshot));
    }
    for (const Direction direction : {Direction::kForward, Direction::kReverse}) {
      Iterators runs;
      memtable.AddIterators(snapshot, direction, runs);
      const std::string bound = random.Key();
      ASSERT_EQ(Walk(*MergeIterators(std::move(runs), direction), bound),
                RowsFrom(VisibleAt(model, snapshot), bound, direction));
    }
  }

  Iterators runs;
  memtable.AddIteratorsOverAllVersions(runs);
  EXPECT_EQ(Walk(*MergeIterators(std::move(runs), Direction::kForward)), Sorted(writes));
}

TEST(Memtable, StaysWithinItsCapacityAndGivesItBack) {
  constexpr size_t kCapacity = 64 * kKiB;
  Random random(3);
  Counter memory;
  {
    Memtable memtable(kCapacity, 0, memory);
    for (Seq seq = 1;; ++seq) {
      OwnedBatch one(Rows{{random.Text(12), random.Text(random.Below(40)), seq}});
      if (!memtable.HasRoomFor(one.batch())) break;
      memtable.Add(one.batch(), 0);
      ASSERT_LE(memory.value(), kCapacity);
    }
    EXPECT_GT(memory.value(), kCapacity / 2);
  }
  EXPECT_EQ(memory.value(), 0U);
}

TEST(Memtable, AllowsForWhatRangeDeletesTake) {
  for (const size_t bound_bytes : {1, 1000}) {
    const Row row{std::string(bound_bytes, 'a'), std::string(bound_bytes, 'b'), 1,
                  EntryType::kRangeDelete};
    OwnedBatch deletes(Rows(100, row));
    const size_t capacity = Memtable::CapacityFor(deletes.batch());
    Counter memory;
    Memtable memtable(capacity, 0, memory);
    memtable.Add(deletes.batch(), 0);
    EXPECT_LE(memory.value(), capacity) << bound_bytes;
  }
}

}  // namespace
}  // namespace varve::support
