#include "merge/barriers.h"

#include "merge/tree_iterators.h"

namespace varve {

Barriers::Barriers(TableStore& tables, TransferQueue& queue, std::vector<Slice> slices) {
  for (std::vector<Slice>& run : ArrangeInRuns(std::move(slices)))
    runs_.emplace_back(std::move(run), tables, queue, status_);
}

Status Barriers::MayHold(Bytes key, bool* may_hold) {
  const HashedKey hashed(key);
  *may_hold =
      std::any_of(runs_.begin(), runs_.end(), [&](Run& run) { return MayHold(run, hashed); });
  return status_;
}

bool Barriers::MayHold(Run& run, const HashedKey& key) {
  while (run.at < run.slices.size() && !Before(key.bytes, run.slices[run.at].range.upper)) ++run.at;
  if (run.at == run.slices.size() || key.bytes < run.slices[run.at].range.lower) return false;

  const Table& table = *run.slices[run.at].table;
  const TableSummary& summary = table.summary();
  if (summary.tombstones.SeqAt(key.bytes, kMaxSeq) != 0) return true;
  const size_t at = table.PartitionOf(key.bytes);
  if (at == summary.partitions.size()) return false;
  const Partition& partition = summary.partitions[at];
  if (run.partition != &partition) {
    run.partition = nullptr;
    if (!run.stream.FetchIndex(table, partition, &run.index)) return true;
    run.partition = &partition;
  }
  return PartitionIndex(partition, run.index.bytes).MayContain(key.hash);
}

}  // namespace varve
