#include "merge/retention.h"

namespace varve {
namespace {

void SortOldestFirst(std::vector<RangeTombstone>& tombstones) {
  std::stable_sort(tombstones.begin(), tombstones.end(),
                   [](const RangeTombstone& a, const RangeTombstone& b) { return a.seq < b.seq; });
}

}  // namespace

Retention::Retention(Readers readers, std::vector<RangeTombstone> tombstones,
                     std::vector<KeyRange> older_ranges)
    : snapshots_(std::move(readers.snapshots)),
      oldest_time_ms_(readers.oldest_time_ms),
      floor_(readers.floor),
      purges_(std::move(readers.purges)) {
  std::erase_if(snapshots_, [this](Seq snapshot) { return snapshot >= floor_; });
  snapshots_.push_back(floor_);
  SortOldestFirst(tombstones);
  for (RangeTombstone& tombstone : tombstones) {
    TombstoneSet& of_stripe = tombstones_[StripeOf(tombstone.seq)];
    of_stripe.Add(std::move(tombstone));
  }

  std::sort(older_ranges.begin(), older_ranges.end(),
            [](const KeyRange& a, const KeyRange& b) { return a.lower < b.lower; });
  for (KeyRange& range : older_ranges) {
    if (!older_ranges_.empty() && older_ranges_.back().Overlaps(range)) {
      older_ranges_.back() = older_ranges_.back().Hull(range);
    } else {
      older_ranges_.push_back(std::move(range));
    }
  }
}

bool Retention::Keeps(const Entry& entry) {
  if (!SameKey(entry.key, key_.bytes())) {
    key_.Truncate(0);
    key_.Append(entry.key);
    last_stripe_.reset();
    seen_of_key_ = kept_of_key_ = 0;
  }
  ++seen_of_key_;
  const Seq stripe = StripeOf(entry.seq);
  if (last_stripe_ == stripe) return false;
  // An operand that could not be folded still needs what came before it.
  if (entry.type != EntryType::kOperand) last_stripe_ = stripe;
  if (IsCovered(entry, stripe)) return false;
  if (entry.type == EntryType::kDelete && HidesNothing(stripe, {entry.key, Successor(entry.key)}))
    return false;
  ++kept_of_key_;
  return true;
}

bool Retention::IsUnderTombstone(Bytes key) const {
  return std::any_of(tombstones_.begin(), tombstones_.end(), [&](const auto& of_stripe) {
    return of_stripe.second.SeqAt(key, kMaxSeq) != 0;
  });
}

std::vector<RangeTombstone> Retention::KeptTombstones() const {
  std::vector<RangeTombstone> kept;
  for (const auto& [stripe, of_stripe] : tombstones_) {
    for (RangeTombstone& tombstone : of_stripe.Skyline()) {
      if (!HidesNothing(stripe, tombstone.range.view())) kept.push_back(std::move(tombstone));
    }
  }
  SortOldestFirst(kept);
  return kept;
}

bool Retention::HasNothingOlder(RangeView range) const {
  const size_t at = FirstEndingAfter(older_ranges_, range.lower);
  return at == older_ranges_.size() || !older_ranges_[at].Overlaps(range);
}

}  // namespace varve
