#include "engine/job_meter.h"

namespace varve {

JobReport JobMeter::Finish(JobReport report) const {
  report.kind = kind_;
  report.duration_ms = std::max(host::NowMs(), start_ms_) - start_ms_;

  WriteCounters& written = core_.written;
  written.by_jobs[static_cast<size_t>(kind_)].Add(report.written_bytes);
  written.read_by_jobs[static_cast<size_t>(kind_)].Add(report.read_bytes);
  if (kind_ == JobReport::Kind::kClean || kind_ == JobReport::Kind::kArchive) return report;
  uint64_t largest = written.largest_job_bytes;
  while (largest < report.read_bytes &&
         !written.largest_job_bytes.compare_exchange_weak(largest, report.read_bytes)) {
  }
  return report;
}

}  // namespace varve
