#include <gtest/gtest.h>

#include <set>

#include "support.h"
#include "values/stored_values.h"

namespace varve::support {
namespace {

std::set<Seq> MembersOf(const SeqSet& seqs) {
  std::set<Seq> members;
  for (auto seq = seqs.NextFrom(0); seq; seq = seqs.NextFrom(*seq + 1)) members.insert(*seq);
  return members;
}

TEST(SeqSet, AgreesWithAPlainSet) {
  Random random(1);
  for (const Seq spread : {10, 200, 100'000}) {
    std::array<SeqSet, 2> sets;
    std::array<std::set<Seq>, 2> models;
    for (size_t draw = 0; draw < 300; ++draw) {
      const Seq seq = kMaxSeq - random.Below(spread);
      ASSERT_EQ(sets[draw % 2].Add(seq), models[draw % 2].insert(seq).second);
    }
    EXPECT_EQ(sets[0].first(), *models[0].begin());
    EXPECT_EQ(sets[0].last(), *models[0].rbegin());

    std::set<Seq> expected = models[0];
    std::erase_if(expected, [&](Seq seq) { return models[1].contains(seq); });
    EXPECT_EQ(MembersOf(sets[0].Without(sets[1])), expected);
    expected.insert(models[1].begin(), models[1].end());
    const SeqSet both = sets[0].With(sets[1]);
    EXPECT_EQ(MembersOf(both), expected);
    EXPECT_EQ(both.size(), expected.size());

    std::string encoded;
    both.Encode(encoded);
    Decoder decoder(encoded);
    SeqSet decoded;
    EXPECT_TRUE(decoded.Decode(decoder) && decoded == both);
  }
}

TEST(ValueLog, APackTakesOverOnlyWhatIsStillLiveAndEachChangeIsRecorded) {
  ValueLog log;
  StoredValues stored;
  const auto change_to = [&](const ValueLog& next) {
    std::string change;
    EncodeChange(log, next, change);
    log = next;
    Decoder decoder(change);
    ASSERT_TRUE(stored.Apply(decoder) && decoder.finished() && stored.IsWellShaped());
    ASSERT_EQ(stored.holdings.size(), log.holdings().size());
    for (const auto& holding : log.holdings())
      EXPECT_TRUE(stored.holdings.at(holding->first_seq) ==
                  static_cast<const HoldingRecord&>(*holding));
  };
  change_to(log.With({HoldingOf(1, {1, 2}), HoldingOf(2, {5, 6})}));
  change_to(log.With({HoldingOf(2, {7, 90}), HoldingOf(3, {100})}));
  EXPECT_EQ(log.holdings().size(), 3);

  Holding pack = HoldingOf(1, {1, 2, 5, 6, 7, 90});
  pack.is_pack = true;
  change_to(log.Without(DeadOf({7, 2, 1, 3, 7})));
  change_to(log.WithPack(1, 5, pack));
  EXPECT_EQ(log.Find(2), nullptr);
  EXPECT_TRUE(log.Find(99)->is_pack);
  EXPECT_EQ(MembersOf(log.Find(99)->live), (std::set<Seq>{5, 6, 90}));
  EXPECT_EQ(log.live_bytes(), 4 * LoggedValue::WeightOf(100));

  change_to(log.Without(DeadOf({5, 6, 90, 100})));
  change_to(log.WithPack(1, 5, pack));
  EXPECT_TRUE(log.empty());
  EXPECT_EQ(stored.placed_seq, 100);
}

}  // namespace
}  // namespace varve::support
