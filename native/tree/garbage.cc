#include "tree/garbage.h"

namespace varve {
namespace {

// A merge does not read logged values, so it may run for a third as large a share of them.
uint64_t Bulk(const Amounts& amounts) { return amounts.bytes + amounts.logged / 3; }

// Adds up the data that some deletes lie over.
class Tally {
 public:
  explicit Tally(const Deletes& deletes) : deletes_(deletes) {}

  void AddSlices(std::span<const Slice> slices) {
    for (const Slice& slice : slices) {
      if (slice.range.Overlaps(deletes_.hull)) Add(slice);
    }
  }

  void AddLevels(const Tree& tree, size_t first) {
    for (const auto& level : std::span(tree.levels).subspan(first)) {
      for (const auto& node :
           std::span(level->nodes()).subspan(level->NodeOf(deletes_.hull.lower))) {
        if (!node->range.Overlaps(deletes_.hull)) break;
        AddSlices(node->slices);
      }
    }
  }

  Garbage garbage() const {
    const uint64_t replaced = std::min(deletes_.replaced_bytes, under_.logged);
    // A narrow range seems to hold nothing, so each counts as a key too.
    const double keys = deletes_.keys + static_cast<double>(deletes_.ranges.size());
    const uint64_t logged = Hidden(&Amounts::logged, keys + deletes_.replacing_keys);
    return {Hidden(&Amounts::bytes, keys) + std::max(logged, replaced), Bulk(under_)};
  }

 private:
  static void Count(Amounts& total, const Amounts& amounts) {
    total.bytes += amounts.bytes;
    total.logged += amounts.logged;
  }

  uint64_t Hidden(uint64_t Amounts::*amount, double keys) const {
    const double share = std::min(1.0, keys / std::max(1.0, values_));
    const uint64_t in_ranges = std::min(in_ranges_.*amount, under_.*amount);
    return in_ranges +
           static_cast<uint64_t>(share * static_cast<double>(under_.*amount - in_ranges));
  }

  void Add(const Slice& slice) {
    const RangeView range = slice.range.view().Intersect(deletes_.hull);
    const Amounts amounts = slice.AmountsIn(range);
    Count(under_, amounts);
    values_ += static_cast<double>(amounts.entries - std::min(amounts.entries, amounts.deletes));

    const std::vector<RangeTombstone>& ranges = deletes_.ranges;
    size_t at = FirstEndingAfter(ranges, range.lower, &RangeTombstone::range);
    for (; at < ranges.size() && ranges[at].range.Overlaps(range); ++at)
      Count(in_ranges_, slice.AmountsIn(range.Intersect(ranges[at].range)));
  }

  const Deletes& deletes_;
  Amounts under_;
  Amounts in_ranges_;
  double values_ = 0;
};

Deletes DeletesOf(const Slice& slice) {
  return {slice.range, static_cast<double>(slice.amounts.deletes),
          slice.table->summary().tombstones.Skyline(), 0, slice.amounts.hidden};
}

// Deletes are garbage once nothing is under them, and a snapshot keeps old versions beside the new.
// Without either, what it seems to hide is its share of an estimate for the rest of its merge.
bool MayHoldOwnGarbage(const Slice& slice) {
  const TableSummary& summary = slice.table->summary();
  return slice.amounts.deletes > 0 || !summary.tombstones.empty() ||
         summary.pruned_seq < summary.max_seq;
}

// Delete keys are taken to be spread evenly. What has been dropped of them is no longer there.
uint64_t PurgedIn(const Slice& slice, const Purges& purges, Seq oldest_snapshot) {
  const Table& table = *slice.table;
  const DeleteKeys& all = table.summary().delete_keys;
  DeleteKeys widest;
  double width = 0;
  for (const Purge& purge : purges) {
    if (purge.seq > oldest_snapshot || !table.summary().MayHavePurged(purge)) continue;
    // Purges of all that is older than something come one after another, and must not add up.
    const DeleteKeys part = purge.keys.Intersect(all);
    const DeleteKeys shared = part.Intersect(widest);
    width += part.greatest - part.least - (shared.empty() ? 0 : shared.greatest - shared.least);
    widest = widest.Hull(part);
  }
  if (widest.empty()) return 0;
  const double share = width < all.greatest - all.least ? width / (all.greatest - all.least) : 1;
  const double kept =
      static_cast<double>(table.kept_bytes()) / static_cast<double>(table.file_bytes());
  const double left = std::max(0.0, share - (1 - kept)) / kept;
  return static_cast<uint64_t>(left *
                               static_cast<double>(slice.amounts.bytes + slice.amounts.logged));
}

uint64_t ExpiredIn(const Slice& slice, uint64_t time_ms) {
  const TableSummary& summary = slice.table->summary();
  const double share = static_cast<double>(slice.amounts.entries) /
                       static_cast<double>(std::max<uint64_t>(1, summary.entries));
  const double bytes = share * static_cast<double>(summary.expiries.BytesExpiredAt(time_ms));
  // The histogram counts bytes before compression.
  const auto most = static_cast<double>(slice.amounts.bytes + slice.amounts.logged);
  return static_cast<uint64_t>(std::min(bytes, most));
}

}  // namespace

Garbage GarbageUnder(const Tree& tree, const Deletes& deletes) {
  Tally tally(deletes);
  tally.AddLevels(tree, 0);
  return tally.garbage();
}

// A merge must end what is counted here, or a policy would ask for it again and again.
std::vector<SliceGarbage> GarbageUnderSlices(const Tree& tree, Seq oldest_snapshot, Seq floor,
                                             uint64_t oldest_time_ms, const Purges& purges) {
  oldest_snapshot = std::min(oldest_snapshot, floor);
  std::vector<SliceGarbage> found;
  for (size_t level = 0; level < tree.levels.size(); ++level) {
    const bool is_last = level + 1 == tree.levels.size();
    if (!tree.levels[level]->may_hide_garbage() && !tree.levels[level]->has_expiries() &&
        purges.empty())
      continue;
    for (const auto& node : tree.levels[level]->nodes()) {
      for (size_t at = 0; at < node->slices.size(); ++at) {
        const Slice& slice = node->slices[at];
        const TableSummary& summary = slice.table->summary();
        // History stays as it is, even what had expired before it was written.
        const uint64_t expired = (summary.max_seq <= floor ? ExpiredIn(slice, oldest_time_ms) : 0) +
                                 PurgedIn(slice, purges, oldest_snapshot);
        const bool hides = slice.MayHideGarbage() && summary.max_seq <= oldest_snapshot;
        if (!hides && expired == 0) continue;
        const Deletes deletes = hides ? DeletesOf(slice) : Deletes{slice.range, 0, {}};
        Tally tally(deletes);
        const bool counts_itself = (is_last && MayHoldOwnGarbage(slice)) || expired > 0;
        tally.AddSlices(std::span(node->slices).subspan(counts_itself ? at : at + 1));
        tally.AddLevels(tree, level + 1);
        Garbage garbage = tally.garbage();
        garbage.bytes += expired;
        found.push_back({slice.id, garbage});
      }
    }
  }
  return found;
}

uint64_t NextExpiry(const Tree& tree, uint64_t time_ms) {
  uint64_t next = kNever;
  for (const auto& level : tree.levels) {
    if (!level->has_expiries()) continue;
    for (const auto& node : level->nodes()) {
      for (const Slice& slice : node->slices)
        next = std::min(next, slice.table->summary().expiries.NextAfter(time_ms));
    }
  }
  return next;
}

}  // namespace varve
