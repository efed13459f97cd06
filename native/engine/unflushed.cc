#include "engine/unflushed.h"

#include "engine/lookup.h"

namespace varve {

Garbage GarbageUnderMemtable(const View& view, bool counts_puts) {
  const Memtable& memtable = *view.memtables.front();
  const size_t keys = memtable.delete_count();
  Deletes deletes{{},
                  static_cast<double>(keys),
                  memtable.WithTombstones([](const TombstoneSet& set) { return set.Skyline(); })};
  const std::vector<RangeTombstone>& ranges = deletes.ranges;
  if (counts_puts) {
    deletes.replacing_keys = static_cast<double>(std::max(memtable.key_count(), keys) - keys);
  } else if (keys == 0 && ranges.empty()) {
    return {};
  } else {
    deletes.hull = keys > 0 ? memtable.DeletedKeys() : ranges.front().range;
    if (!ranges.empty())
      deletes.hull = deletes.hull.Hull(ranges.front().range).Hull(ranges.back().range);
  }
  return GarbageUnder(*view.tree, deletes);
}

uint64_t EstimateReplaced(TableStore& tables, const View& view, const Memtable& memtable) {
  constexpr size_t kSamples = 64;
  if (view.values->empty()) return 0;
  View tree_alone;
  tree_alone.tree = view.tree;
  ReadContext context(tables);
  const Memtable::Sample sample = memtable.SampleKeys(kSamples);
  uint64_t bytes = 0;
  BlockLoader loader(context, Wait::kYes);
  for (const Bytes key : sample.keys) {
    if (!loader.ok()) break;  // It costs only the estimate.
    if (FoundEntry found; Lookup(tree_alone, {kMaxSeq}, HashedKey(key), loader, &found))
      bytes += LoggedWeight(found.entry);
  }
  return sample.keys.empty() ? 0 : bytes / sample.keys.size() * sample.among;
}

MemtableGarbage GarbageIn(const Memtable& memtable, ReadPoint point) {
  constexpr size_t kSamples = 128;
  constexpr size_t kVersionsCounted = 4;
  const Memtable::Sample sample = memtable.SampleKeys(kSamples);
  MemtableGarbage found;
  for (const Bytes key : sample.keys) {
    const HashedKey hashed(key);
    Entry newest;
    if (!memtable.Find(hashed, point.seq, &newest)) continue;
    const bool is_dead = newest.type == EntryType::kDelete || point.HasExpired(newest) ||
                         memtable.DeletedAt(key, point.seq) > newest.seq;
    if (!is_dead) found.next_expiry_ms = std::min(found.next_expiry_ms, ExpiryOf(newest));

    uint64_t bytes = 0;
    Entry version = newest;
    for (size_t left = kVersionsCounted; left > 0; --left) {
      bytes += key.size() + version.payload.size();
      if (!memtable.Find(hashed, version.seq - 1, &version)) break;
    }
    bytes = bytes * sample.among / sample.keys.size();
    found.garbage.among_bytes += bytes;
    found.garbage.bytes += is_dead ? bytes : 0;
  }
  return found;
}

}  // namespace varve
