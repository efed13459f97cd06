#pragma once

#include "engine/core.h"

namespace varve {

// Times a job, and accounts for it when it ends. For the job's thread. `core` must outlive it.
class JobMeter {
 public:
  JobMeter(Core& core, JobReport::Kind kind) : core_(core), kind_(kind), start_ms_(host::NowMs()) {}

  // Completes `report`, which has its outcome and its sizes.
  JobReport Finish(JobReport report) const;

 private:
  Core& core_;
  const JobReport::Kind kind_;
  const uint64_t start_ms_;
};

}  // namespace varve
