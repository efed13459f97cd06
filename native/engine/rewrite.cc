#include "engine/rewrite.h"

#include "merge/barriers.h"

namespace varve {
namespace {

// What the input replaced and the job did not meet is still under its output.
void ShareOutHidden(const Rewriting& job, const VersionCounts& counts, std::span<Slice> written) {
  const uint64_t left = job.hidden_anywhere - std::min(job.hidden_anywhere, counts.dropped_logged);
  const auto hidden = static_cast<double>(
      job.hidden_below + std::max(job.older_ranges.empty() ? 0 : left, counts.kept_logged));
  const auto entries =
      static_cast<double>(std::max<uint64_t>(1, Total(written, &Amounts::entries)));
  for (Slice& slice : written) {
    slice.amounts.hidden =
        static_cast<uint64_t>(hidden * static_cast<double>(slice.amounts.entries) / entries);
  }
}

}  // namespace

Status Rewrite(Core& core, TransferQueue& queue, const Rewriting& job, Rewritten* result) {
  Readers readers = core.ReadersOf(job.table.keyspace.id, job.secured_seq);
  TableOptions table = job.table;
  table.pruned_seq = readers.settled_seq;
  std::optional<Barriers> older;
  if (table.tile_pages > 1) {
    older.emplace(*core.tables, queue, std::vector(job.older.begin(), job.older.end()));
    table.may_hide = [&older](Bytes key) {
      bool may_hold = true;
      return !older->MayHold(key, &may_hold).ok() || may_hold;
    };
  }
  Detour* const detour = job.make_detour ? job.make_detour(table) : nullptr;

  SequentialWriter writer(queue, core.options.job_bytes() / (detour == nullptr ? 2 : 4));
  Retention retention(std::move(readers), {job.tombstones.begin(), job.tombstones.end()},
                      {job.older_ranges.begin(), job.older_ranges.end()});
  TableOutput output(*core.tables, writer, job.layout, job.boundaries, table,
                     retention.KeptTombstones());
  Router router(retention, output, job.dead, detour);
  EntryIterator& entries = job.entries;
  for (entries.Seek({}); job.source.ok() && entries.current() != nullptr; entries.Next()) {
    if (job.cancelled != nullptr && job.cancelled->load(std::memory_order_relaxed)) {
      return {Code::kClosed, "The store closed during a merge."};
    }
    VARVE_RETURN_IF_ERROR(router.Add(*entries.current()));
  }
  VARVE_RETURN_IF_ERROR(job.source);

  std::vector<Slice> written;
  VARVE_RETURN_IF_ERROR(router.Finish(&written));
  if (!written.empty() || detour != nullptr) VARVE_RETURN_IF_ERROR(core.directory->Sync());
  ShareOutHidden(job, router.counts(), written);
  *result = {std::move(written), router.counts()};
  return {};
}

}  // namespace varve
