#include "engine/remnants.h"

#include "table/table_iterator.h"
#include "table/table_lookup.h"

namespace varve {
namespace {

class RemnantFinder {
 public:
  RemnantFinder(TableStore& tables, const View& view, const KeyRange& range, const Moment& cutoff)
      : range_(range),
        cutoff_(cutoff),
        erased_seq_(view.charter->erasure->erased_seq),
        purges_(view.PurgesThrough(cutoff.seq)),
        slices_(view.tree->SlicesIn(range.view())),
        context_(tables),
        loader_(context_, Wait::kYes, 256 * kKiB) {}

  Status Run(bool* has_remnants) {
    *has_remnants = false;
    for (std::span rest(slices_); !rest.empty() && !*has_remnants && loader_.ok();
         rest = rest.subspan(1))
      *has_remnants = HasReason(*rest.front(), rest.subspan(1));
    return loader_.status();
  }

 private:
  bool HasReason(const Slice& slice, std::span<const Slice* const> later) {
    const TableSummary& summary = slice.table->summary();
    const KeyRange part = slice.range.Intersect(range_);
    const auto is_in_part = [&](const RangeTombstone& each) {
      return each.seq <= cutoff_.seq && each.range.Overlaps(part);
    };
    if (std::ranges::any_of(summary.tombstones.list(), is_in_part)) return true;

    std::vector<const Slice*> older;
    std::ranges::copy_if(later, std::back_inserter(older),
                         [&](const Slice* other) { return other->range.Overlaps(part); });
    const auto may_purge = [&](const Purge& purge) { return summary.MayHavePurged(purge); };
    const bool may_hide = summary.max_seq > erased_seq_ && (summary.repeats > 0 || !older.empty());
    if (!may_hide && summary.deletes == 0 && summary.first_expiry_ms > cutoff_.time_ms &&
        std::ranges::none_of(purges_, may_purge)) {
      return false;
    }

    TableIterator entries(*slice.table, part.view(), Direction::kForward, loader_);
    std::optional<std::string> hiding_key;
    for (entries.Seek({}); loader_.ok() && entries.current() != nullptr; entries.Next()) {
      const Entry& entry = *entries.current();
      if (entry.key == hiding_key || ExpiryOf(entry) <= cutoff_.time_ms ||
          IsPurged(entry, purges_, cutoff_.seq))
        return true;
      if (entry.seq > cutoff_.seq) continue;
      if (entry.type == EntryType::kDelete) return true;
      if (entry.seq <= erased_seq_) continue;
      if (IsIn(older, HashedKey(entry.key))) return true;
      hiding_key = entry.key;
    }
    return false;
  }

  bool IsIn(std::span<const Slice* const> slices, const HashedKey& key) {
    return std::ranges::any_of(slices, [&](const Slice* slice) {
      FoundEntry found;
      return slice->range.Contains(key.bytes) &&
             TableLookup(*slice->table, key).Find(key, kMaxSeq, loader_, &found);
    });
  }

  const KeyRange& range_;
  const Moment cutoff_;
  const Seq erased_seq_;
  const Purges purges_;
  const std::vector<const Slice*> slices_;  // Newest first.
  ReadContext context_;
  BlockLoader loader_;
};

// Empty if there is none. `tables` are in the order of their lower bounds.
std::string NextKeyFrom(Bytes bound, std::span<const Table* const> tables, BlockLoader& loader) {
  std::string next;
  for (const Table* table : tables) {
    const KeyRange& whole = table->summary().range;
    if (!Before(whole.lower, next)) break;
    if (!Before(bound, whole.upper)) continue;
    TableIterator entries(*table, {bound, {}}, Direction::kForward, loader);
    entries.Seek(bound);
    if (entries.current() != nullptr && Before(entries.current()->key, next))
      next = entries.current()->key;
  }
  return next;
}

}  // namespace

Status HasRemnants(TableStore& tables, const View& view, const KeyRange& range,
                   const Moment& cutoff, bool* has_remnants) {
  return RemnantFinder(tables, view, range, cutoff).Run(has_remnants);
}

Status FindBoundMoves(TableStore& tables, const Tree& tree, BoundMoves* moves) {
  std::set<Bytes> bounds;
  for (const auto& level : tree.levels) {
    for (const auto& node : level->nodes()) bounds.insert(node->range.lower);
  }
  tree.ForEachSlice([&](const Slice& slice) {
    bounds.insert({slice.range.lower, slice.range.upper});
  });
  bounds.erase(Bytes());

  std::vector<const Table*> in_order;
  for (const auto& [number, table] : tree.Tables()) {
    in_order.push_back(table.get());
    // These are its first key and the bound after its last, so most bounds need no reading.
    const TableSummary& summary = table->summary();
    if (!summary.tombstones.empty() || !table->holes().empty()) continue;
    for (const std::string& own : {summary.range.lower, summary.range.upper}) (*moves)[own] = own;
  }
  std::ranges::sort(in_order, {},
                    [](const Table* table) { return Bytes(table->summary().range.lower); });

  ReadContext context(tables);
  BlockLoader loader(context, Wait::kYes);
  for (const Bytes bound : bounds) {
    if (!moves->contains(bound)) moves->emplace(bound, NextKeyFrom(bound, in_order, loader));
    VARVE_RETURN_IF_ERROR(loader.status());
  }
  return {};
}

}  // namespace varve
