#include "base/tombstone_set.h"

namespace varve {

void TombstoneSet::Add(RangeTombstone tombstone) {
  const KeyRange& range = tombstone.range;
  if (range.empty()) return;
  if (steps_.empty()) steps_.emplace("", 0);
  auto end = steps_.end();
  if (!range.upper.empty())
    end = steps_.try_emplace(range.upper, StepAt(range.upper)->second).first;
  steps_.erase(steps_.lower_bound(range.lower), end);
  steps_.emplace(range.lower, tombstone.seq);
  list_.push_back(std::move(tombstone));
}

RangeView TombstoneSet::RangeOf(Steps::const_iterator step) const {
  const auto next = std::next(step);
  return {step->first, next == steps_.end() ? Bytes() : next->first};
}

Seq TombstoneSet::SeqAt(Bytes key, Seq snapshot) const {
  if (empty()) return 0;
  const Seq newest = StepAt(key)->second;
  return newest <= snapshot ? newest : CoverAt(key, snapshot).seq;
}

Cover TombstoneSet::CoverAt(Bytes key, Seq snapshot) const {
  if (empty()) return {};
  const auto step = StepAt(key);
  if (step->second <= snapshot) return {step->second, RangeOf(step).copy()};

  RangeView same;
  for (size_t i =
           PartitionPoint(0, list_.size(), [&](size_t at) { return list_[at].seq <= snapshot; });
       i-- > 0;) {
    const KeyRange& range = list_[i].range;
    if (range.Contains(key)) return {list_[i].seq, same.Intersect(range).copy()};
    if (key < range.lower) {
      same.upper = MinUpper(same.upper, range.lower);
    } else {
      same.lower = std::max<Bytes>(same.lower, range.upper);
    }
  }
  return {0, same.copy()};
}

std::vector<RangeTombstone> TombstoneSet::Skyline() const {
  std::vector<RangeTombstone> skyline;
  for (auto step = steps_.begin(); step != steps_.end(); ++step) {
    if (step->second != 0) skyline.push_back({RangeOf(step).copy(), step->second});
  }
  return skyline;
}

}  // namespace varve
