#include <gtest/gtest.h>

#include <ctime>

#include "support.h"
#include "tree/manifest_writer.h"
#include "tree/steps.h"

namespace varve::support {
namespace {

// Three levels, with tables 3, 2 and 1 stacked on the first. All three hold the keys "b" and "y".
class TreeTest : public testing::Test {
 protected:
  TreeTest() {
    TreeDraft draft{Tree()};
    for (size_t level = 0; level < 3; ++level) draft.InsertLevel(level);
    for (Seq seq = 1; seq <= 3; ++seq) draft.AddNewest(NewSlice(seq));
    tree_ = draft.Finish();
  }

  Slice NewSlice(Seq seq) { return WholeTable(factory_.Build({{"b", "", seq}, {"y", "", seq}})); }

  Selection Tables(const std::set<uint64_t>& numbers, KeyRange range = {}) const {
    Selection selection{{}, std::move(range)};
    tree_->ForEachSlice([&](const Slice& slice) {
      if (numbers.contains(slice.table->number()))
        selection.slices.push_back({slice.id, slice.range.lower});
    });
    return selection;
  }

  // Gives the refusal, or nothing. Like the engine, it keeps no part of a refused plan.
  std::string Apply(const std::vector<Step>& steps) {
    auto tree = tree_;
    Merges merges = merges_;
    const Status status = ApplySteps(steps, 0, tree, merges);
    if (status.ok()) std::tie(tree_, merges_) = std::tie(tree, merges);
    return std::string(status.message());
  }

  // The tables in which a lookup would search for `key`, with a slash after each level.
  std::string SearchOrder(Bytes key) const {
    std::string order;
    for (const auto& level : tree_->levels) {
      for (const Slice& slice : level->nodes()[level->NodeOf(key)]->slices) {
        if (slice.range.Contains(key)) order += std::to_string(slice.table->number());
      }
      order += '/';
    }
    return order;
  }

  TableFactory factory_;
  std::shared_ptr<const Tree> tree_;
  Merges merges_;
};

TEST_F(TreeTest, RefusesStepsWithTheReason) {
  const std::pair<Bytes, Step> cases[] = {
      {"past slice", MoveStep{Tables({3}), 1}},
      {"past slice", MergeStep{Tables({3, 2}), 1, {}}},
      {"past slice", MergeStep{Tables({3, 1}), 0, {}}},
      {"move together overlap", MoveStep{Tables({2, 1}), 1}},
      {"no level 3", MoveStep{Tables({1}), 3}},
      {"no level 4", AddLevelStep{4}},
      {"no slice 999", MoveStep{{{{999, "b"}}, {}}, 1}},
      {"selects nothing", MoveStep{Tables({1}, {"z", ""}), 1}},
      {"bypass", MergeStep{Tables({1}), 1, {}, BypassRule{1, 2}}},
      {"bypass", MergeStep{Tables({1}), 1, {}, BypassRule{3, 2}}},
      {"not empty", RemoveLevelStep{0}},
  };
  for (const auto& [reason, step] : cases) {
    const std::string refusal = Apply({SplitStep{2, "m"}, step});
    EXPECT_TRUE(refusal.starts_with("Step 1 ") && refusal.find(reason) != Bytes::npos)
        << "wanted '" << reason << "' in '" << refusal << "'";
  }
}

TEST_F(TreeTest, MovesPartOfASlice) {
  ASSERT_EQ(Apply({MoveStep{Tables({1}, {"m", ""}), 2}}), "");
  EXPECT_EQ(SearchOrder("b"), "321///");
  EXPECT_EQ(SearchOrder("y"), "32//1/");
}

TEST_F(TreeTest, AMergeReservesItsRangeAndLandsBelowNewerData) {
  ASSERT_EQ(Apply({MergeStep{Tables({2, 1}, {"", "m"}), 1, {}}}), "");
  EXPECT_NE(Apply({RemoveLevelStep{1}}).find("reserved"), Bytes::npos);
  EXPECT_NE(Apply({MoveStep{Tables({1}), 2}}).find("reserved"), Bytes::npos);
  ASSERT_EQ(Apply({MoveStep{Tables({1}, {"m", ""}), 2}}), "");

  const Slice output = WholeTable(factory_.Build({{"b", "", 2}}));
  Must(InstallMerge(*merges_.at(0), {{output}, {}}, tree_));
  EXPECT_EQ(SearchOrder("b"), "3/4//");
  EXPECT_EQ(SearchOrder("y"), "32//1/");
}

TEST_F(TreeTest, AMergeWritesTilesOnlyIfItKnowsWhatIsOlder) {
  const Step steps[] = {MergeStep{Tables({3}), 0, {}}};
  for (const size_t tile_pages : {1, 8}) {
    auto tree = tree_;
    Merges merges;
    Must(ApplySteps(steps, 0, tree, merges, tile_pages));
    EXPECT_EQ(merges.at(0)->tile_pages, tile_pages);
    EXPECT_EQ(merges.at(0)->older.size(), tile_pages > 1 ? 2U : 0U);
  }
}

TEST_F(TreeTest, ABypassKnowsWhatIsInItsWayAndLandsBelowIt) {
  ASSERT_EQ(Apply({MoveStep{Tables({1}), 1}, MergeStep{Tables({2}), 1, {}, BypassRule{2, 2}}}), "");
  const Merge& merge = *merges_.at(0);
  ASSERT_EQ(merge.bypass.value().barriers.size(), 1);
  EXPECT_EQ(merge.bypass.value().barriers[0].table->number(), 1);
  EXPECT_NE(Apply({RemoveLevelStep{2}}).find("reserved"), Bytes::npos);
  ASSERT_EQ(Apply({SplitStep{1, "m"}}), "");

  const Slice stays = WholeTable(factory_.Build({{"b", "", 2}}));
  const Slice passes = WholeTable(factory_.Build({{"c", "", 2}}));
  Must(InstallMerge(merge, {{stays}, {passes}}, tree_));
  EXPECT_EQ(SearchOrder("b"), "3/41//");
  EXPECT_EQ(SearchOrder("c"), "3/1/5/");
}

TEST_F(TreeTest, NoAcceptedStepsReorderOrLoseVersions) {
  Random random(1);
  size_t moved = 0;
  size_t refused = 0;
  for (int round = 0; round < 1000; ++round) {
    const size_t level = random.Below(3);
    const Step edits[] = {SplitStep{level, random.Text(1)}, JoinStep{level, random.Text(1)}};
    ASSERT_EQ(Apply({edits[random.Below(2)]}), "");
    const std::string lower = random.Text(1);
    const KeyRange range{lower, std::string(1, static_cast<char>(lower[0] + 1 + random.Below(4)))};
    const Step move = MoveStep{Tables({1 + random.Below(3)}, range), random.Below(3)};
    ++(Apply({move}).empty() ? moved : refused);
    for (char key = 'b'; key <= 'y'; ++key) {
      std::string order = SearchOrder({&key, 1});
      std::erase(order, '/');
      ASSERT_EQ(order, "321") << "key " << key << " in round " << round;
    }
  }
  EXPECT_GT(moved, 100U);
  EXPECT_GT(refused, 100U);
}

class ManifestTest : public TreeTest {
 protected:
  void Save(Seq seq) {
    marks_ = {{{{7, 1}, {9, seq + 1}}, seq, 1234}, 4, seq};
    Must(writer_.Save(marks_, {{{kDefaultKeyspace, {tree_, "", "state " + std::to_string(seq)}}}}));
  }

  std::string Contents() const { return factory_.scratch().Read(kManifestName); }

  void ExpectSaved() const {
    ManifestContents read;
    Must(DecodeManifest(Contents(), "manifest", &read));
    ASSERT_EQ(read.store_id, kStoreId);
    ASSERT_TRUE(read.marks == marks_);
    const auto& [name, policy_state, levels, charter] = read.keyspaces.at(kDefaultKeyspace);
    ASSERT_EQ(policy_state, "state " + std::to_string(marks_.flushed_seq));
    ASSERT_EQ(levels.size(), tree_->levels.size());
    const auto same_slice = [](const StoredSlice& a, const Slice& b) {
      return a.table_number == b.table->number() && a.file_bytes == b.table->file_bytes() &&
             a.range == b.range;
    };
    const auto same_node = [&](const StoredNode& a, const std::shared_ptr<const Node>& b) {
      return a.range == b->range && std::ranges::equal(a.slices, b->slices, same_slice);
    };
    for (size_t i = 0; i < levels.size(); ++i) {
      ASSERT_TRUE(std::ranges::equal(levels[i].nodes, tree_->levels[i]->nodes(), same_node));
    }
  }

  ManifestWriter writer_{factory_.scratch().directory(), kStoreId, {}};
  ManifestMarks marks_;
};

TEST_F(ManifestTest, RoundTripsThroughDeltasAndRewrites) {
  Random random(2);
  bool rewritten = false;
  for (Seq seq = 1; seq <= 300; ++seq) {
    const size_t level = random.Below(tree_->levels.size());
    const Step steps[] = {SplitStep{level, random.Text(1)}, JoinStep{level, random.Text(1)},
                          AddLevelStep{level}, RemoveLevelStep{level},
                          MoveStep{Tables({1 + random.Below(3)}, {random.Text(1), ""}), level}};
    for (int i = 0; i < 3; ++i) Apply({steps[random.Below(std::size(steps))]});
    const uint64_t bytes_before = writer_.file_bytes();
    Save(seq);
    rewritten = rewritten || writer_.file_bytes() < bytes_before;
    ASSERT_NO_FATAL_FAILURE(ExpectSaved()) << "record " << seq;
  }
  EXPECT_TRUE(rewritten);
}

TEST_F(ManifestTest, PassesOverATornTailButNotOverDamage) {
  Save(1);
  const size_t second = writer_.file_bytes();
  Save(2);
  const size_t third = writer_.file_bytes();
  ASSERT_EQ(Apply({MoveStep{Tables({1}), 2}}), "");
  Save(3);
  const std::string whole = Contents();

  const auto flushed_seq = [](Bytes file) {
    ManifestContents read;
    const Status status = DecodeManifest(file, "manifest", &read);
    return status.code() == Code::kCorruption ? -1 : static_cast<int>(read.marks.flushed_seq);
  };
  EXPECT_EQ(flushed_seq(whole), 3);
  for (size_t at = 0; at < whole.size(); ++at) {
    EXPECT_EQ(flushed_seq(whole.substr(0, at)), at < second ? -1 : at < third ? 1 : 2) << at;
    EXPECT_EQ(flushed_seq(WithBitFlipped(whole, at)), at < third ? -1 : 2) << at;
  }
}

const ManifestMarks kFirstMarks{{{{1, 1}}}, 1, 0};

// The files below take a fraction of the limit to read, and many times it in quadratic time.
Code DecodeInLinearTime(Bytes file) {
  const std::clock_t start = std::clock();
  ManifestContents read;
  const Code code = DecodeManifest(file, "manifest", &read).code();
  EXPECT_LT(std::clock() - start, 4 * CLOCKS_PER_SEC);
  return code;
}

// Integer keys, which are full of bytes that could be the size of a record.
std::vector<Node> NumberedNodes(uint64_t count) {
  std::vector<Node> nodes(count);
  for (uint64_t at = 1; at < count; ++at) {
    nodes[at].range.lower = nodes[at - 1].range.upper = BytesOf(__builtin_bswap64(at << 8));
  }
  return nodes;
}

TEST(Manifest, PassesOverALargeTornRecordQuickly) {
  const std::string large = ManifestOf(kFirstMarks, {NumberedNodes(100000)});
  const size_t header_bytes = EncodeManifestHeader(kStoreId).size();
  const std::string torn = large.substr(header_bytes, large.size() - header_bytes - 1);
  EXPECT_EQ(DecodeInLinearTime(ManifestOf(kFirstMarks, {{Node()}}) + torn), Code::kOk);
}

TEST(Manifest, AppliesLargeDeltasQuickly) {
  constexpr size_t kCount = 40000;
  const std::vector<Node> nodes = NumberedNodes(2 * kCount);
  TreeDelta odd{{0, {Splice()}}};
  TreeDelta even{{0, {}}};
  const Node whole;
  for (size_t at = 0; at < kCount; ++at) {
    odd[0].splices[0].insert.push_back(&nodes[2 * at + 1]);
    even[0].splices.push_back({std::min<size_t>(at, 1), 0, {&nodes[2 * at]}});
    odd.push_back({at + 1, {{0, 0, {&whole}}}});
    even.push_back({at + 1, {}});
  }
  std::string file = EncodeManifestHeader(kStoreId);
  file += EncodeManifestRecord(kStoreId, file.size(), kFirstMarks, {{{.tree = odd}}});
  file += EncodeManifestRecord(kStoreId, file.size(), kFirstMarks, {{{.tree = even}}});
  EXPECT_EQ(DecodeInLinearTime(file), Code::kOk);
}

TEST(Manifest, RefusesASegmentThatIsListedTwice) {
  ManifestMarks marks = kFirstMarks;
  marks.log.segments.push_back(marks.log.segments.back());
  ManifestContents read;
  EXPECT_EQ(DecodeManifest(ManifestOf(marks, {{Node()}}), "", &read).code(), Code::kCorruption);
}

}  // namespace
}  // namespace varve::support
