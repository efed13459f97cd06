#include "engine/rewrite.h"

namespace varve {

Status Rewrite(Core& core, TransferQueue& queue, const Rewriting& job, Rewritten* result) {
  SequentialWriter writer(queue, core.options.job_bytes() / (job.detour == nullptr ? 2 : 4));
  Retention retention(core.timeline->Snapshots(), {job.tombstones.begin(), job.tombstones.end()},
                      {job.older_ranges.begin(), job.older_ranges.end()});
  TableOutput output(*core.tables, writer, job.layout, job.boundaries, job.table,
                     retention.KeptTombstones());
  Router router(retention, output, job.detour);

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
  if (!written.empty() || job.detour != nullptr) VARVE_RETURN_IF_ERROR(core.directory->Sync());
  *result = {std::move(written), router.counts()};
  return {};
}

JobReport JobMeter::Finish(JobReport report) const {
  report.kind = kind_;
  report.duration_ms = std::max(host::NowMs(), start_ms_) - start_ms_;

  WriteCounters& written = core_.written;
  (kind_ == JobReport::Kind::kFlush ? written.flush_bytes : written.merge_bytes)
      .Add(report.written_bytes);
  uint64_t largest = written.largest_job_bytes;
  while (largest < report.read_bytes &&
         !written.largest_job_bytes.compare_exchange_weak(largest, report.read_bytes)) {
  }
  return report;
}

}  // namespace varve
