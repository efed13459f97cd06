#include <gtest/gtest.h>

#include "merge/barriers.h"
#include "merge/merging_iterator.h"
#include "merge/retention.h"
#include "support.h"

namespace varve::support {
namespace {

TEST(MergingIterator, InterleavesAnyNumberOfSourcesBothWays) {
  Random random(1);
  for (const size_t count : {1, 2, 3, 5, 8, 33}) {
    for (const Bytes prefix : {"", "shared/"}) {
      const Rows all = Sorted(RandomWrites(random, 300, prefix));
      // Skewed, so that some sources are short or empty.
      std::vector<Rows> sources(count);
      for (const Row& row : all) sources[random.Below(1 + random.Below(count))].push_back(row);

      for (const Direction direction : {Direction::kForward, Direction::kReverse}) {
        Iterators children;
        for (const Rows& rows : sources) {
          children.push_back(std::make_unique<RowIterator>(rows, direction, prefix));
        }
        const auto merged = MergeIterators(std::move(children), direction);
        for (int seek = 0; seek < 8; ++seek) {
          const std::string bound = seek == 0 ? "" : random.Key(prefix);
          ASSERT_EQ(Walk(*merged, bound), RowsFrom(all, bound, direction)) << count << " sources";
        }
      }
    }
  }
}

struct History {
  Rows rows;  // Sorted.
  std::vector<RangeTombstone> tombstones;

  std::optional<Row> Read(Bytes key, Seq snapshot) const {
    std::optional<Row> row = NewestVersion(rows, key, snapshot);
    if (!row || row->type == EntryType::kDelete) return std::nullopt;
    for (const auto& [range, seq, commit] : tombstones) {
      if (row->seq < seq && seq <= snapshot && range.Contains(key)) return std::nullopt;
    }
    return row;
  }

  History Retained(std::vector<Seq> snapshots, std::vector<KeyRange> older_ranges) const {
    Retention retention({std::move(snapshots)}, tombstones, std::move(older_ranges));
    History kept{{}, retention.KeptTombstones()};
    for (const Row& row : rows) {
      if (retention.Keeps(row.entry())) kept.rows.push_back(row);
    }
    return kept;
  }
};

// Numbered from 2 to 201, which leaves 1 for older data.
History RandomHistory(Random& random) {
  History history;
  for (Row& row : Sorted(RandomWrites(random, 200))) {
    ++row.seq;
    if (random.Below(40) == 0) {
      history.tombstones.push_back({random.Range(), row.seq});
    } else {
      history.rows.push_back(std::move(row));
    }
  }
  return history;
}

TEST(Retention, ChangesNothingThatASnapshotSees) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    Random random(seed);
    History before = RandomHistory(random);
    std::vector<Seq> snapshots;
    for (size_t i = 0; i <= seed % 4; ++i) snapshots.push_back(1 + random.Below(201));
    std::sort(snapshots.begin(), snapshots.end());
    const std::vector<KeyRange> older_ranges{random.Range(), random.Range()};
    History after = before.Retained(snapshots, older_ranges);

    // What lies deeper in the tree comes back if a deletion was dropped too soon.
    std::set<std::string> keys;
    for (const Row& row : before.rows) keys.insert({row.key, Successor(row.key)});
    for (History* history : {&before, &after}) {
      for (const std::string& key : keys) {
        if (older_ranges[0].Contains(key) || older_ranges[1].Contains(key)) {
          history->rows.push_back({key, "older", 1});
        }
      }
      history->rows = Sorted(std::move(history->rows));
    }

    snapshots.push_back(kMaxSeq);
    for (const Seq snapshot : snapshots) {
      for (const std::string& key : keys) {
        ASSERT_EQ(after.Read(key, snapshot), before.Read(key, snapshot)) << "seed " << seed;
      }
    }
  }
}

TEST(Retention, KeepsOnlyLiveValuesWhenNothingIsOlder) {
  for (uint64_t seed = 0; seed < 20; ++seed) {
    Random random(seed);
    const History history = RandomHistory(random);
    Rows live = history.rows;
    std::erase_if(live, [&](const Row& row) { return history.Read(row.key, kMaxSeq) != row; });
    const History kept = history.Retained({201}, {});
    EXPECT_EQ(kept.rows, live);
    EXPECT_TRUE(kept.tombstones.empty());
  }
}

TEST(Barriers, ReturnToATableAfterAnotherHasFailedToOpen) {
  TableFactory factory;
  const Slice outer = WholeTable(factory.Build({{"a", "", 1}, {"z", "", 2}}));
  std::vector<Slice> slices;
  AppendClipped(slices, outer, {"a", "b"});
  slices.push_back(WholeTable(factory.Build({{"m", "", 3}})));
  AppendClipped(slices, outer, {"z", {}});
  std::filesystem::remove(factory.scratch().directory().PathOf(slices[1].table->name()));
  // These take the place of its descriptor.
  std::vector<std::shared_ptr<const Table>> others(40);
  for (auto& other : others) other = factory.Build({{"other", "", 4}});

  TransferQueue queue(NewQueue(factory.scratch().directory()));
  Barriers barriers(factory.store(), queue, slices);
  bool may_hold = false;
  Must(barriers.MayHold("a", &may_hold));
  EXPECT_FALSE(barriers.MayHold("m", &may_hold).ok());
  EXPECT_FALSE(barriers.MayHold("z", &may_hold).ok());
  EXPECT_TRUE(may_hold);
}

}  // namespace
}  // namespace varve::support
