#include "engine/rewrite.h"

#include "merge/table_output.h"

namespace varve {

Status Rewrite(Core& core, TransferQueue& queue, RewriteInput& input, const MergeOutput& layout,
               std::vector<Slice>* outputs) {
  SequentialWriter writer(queue, core.options.job_bytes() / 2);
  Retention retention(core.timeline->Snapshots(), std::move(input.tombstones),
                      std::move(input.older_ranges));
  TableOutput output(*core.tables, writer, retention, layout,
                     {.expected_bytes = std::min(input.bytes, layout.table_bytes),
                      .filter_bits_per_key = layout.filter_bits_per_key,
                      .compress = layout.compress,
                      .oldest_time_ms = input.oldest_time_ms});

  EntryIterator& entries = *input.entries;
  for (entries.Seek({}); input.status.ok() && entries.current() != nullptr; entries.Next()) {
    if (input.cancelled != nullptr && input.cancelled->load(std::memory_order_relaxed)) {
      return {Code::kClosed, "The store closed during a merge."};
    }
    VARVE_RETURN_IF_ERROR(output.Add(*entries.current()));
  }
  VARVE_RETURN_IF_ERROR(input.status);

  std::vector<Slice> written;
  VARVE_RETURN_IF_ERROR(output.Finish(&written));
  if (!written.empty()) VARVE_RETURN_IF_ERROR(core.directory->Sync());
  *outputs = std::move(written);
  return {};
}

JobReport JobMeter::Finish(Status status, uint64_t read_bytes,
                           std::span<const Slice> outputs) const {
  JobReport report{.kind = kind_, .status = std::move(status), .read_bytes = read_bytes};
  report.duration_ms = std::max(host::NowMs(), start_ms_) - start_ms_;
  for (const Slice& output : outputs) report.written_bytes += output.table->file_bytes();

  WriteCounters& written = core_.written;
  (kind_ == JobReport::Kind::kFlush ? written.flush_bytes : written.merge_bytes)
      .Add(report.written_bytes);
  uint64_t largest = written.largest_job_bytes;
  while (largest < read_bytes &&
         !written.largest_job_bytes.compare_exchange_weak(largest, read_bytes)) {
  }
  return report;
}

}  // namespace varve
