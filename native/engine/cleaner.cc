#include "engine/cleaner.h"

#include "engine/job_meter.h"
#include "values/pack.h"
#include "values/value_walk.h"

namespace varve {

Status Cleaner::Submit(const Cleaning& cleaning) {
  const uint64_t first_segment = core_.log->history().first_number();
  VARVE_RETURN_IF_ERROR(core_.timeline->Update([&](StoreView& next) {
    const auto sources = next.values->Between(cleaning.first, cleaning.last);
    if (next.is_cleaning || sources.empty() || sources.back()->first_seq != cleaning.last ||
        IsInHistory(*sources.back(), first_segment)) {
      return Status(Code::kConflict, "The cleaning is out of date.");
    }
    next.is_cleaning = true;
    return Status();
  }));
  core_.executor.Post(Lane::kClean, [this, cleaning] {
    (void)CatchingOutOfMemory([&] {
      if (Run(cleaning, true).ok()) core_.SaveAndReport(JobReport::Kind::kClean);
      return Status();
    });
  });
  return {};
}

Status Cleaner::Run(const Cleaning& cleaning, bool was_submitted) {
  const std::lock_guard running(running_mutex_);
  const JobMeter meter(core_, JobReport::Kind::kClean);
  Holdings sources;
  Holding pack;
  Status status = CatchingOutOfMemory([&] {
    const std::shared_ptr<const ValueLog> values = core_.timeline->store()->values;
    const auto current = values->Between(cleaning.first, cleaning.last);
    sources.assign(current.begin(), current.end());
    return Status();
  });
  if (status.ok() && !sources.empty()) {
    status = CatchingOutOfMemory([&] {
      return core_.WithTransferQueue([&](TransferQueue& queue) {
        return WritePack(sources, cleaning.compress, queue, &pack);
      });
    });
  }
  JobReport report{.status = {}, .written_bytes = pack.file_bytes};
  for (const auto& source : sources) report.read_bytes += source->file_bytes;

  const std::lock_guard ending(ending_mutex_);
  (void)core_.timeline->Update([&](StoreView& next) {
    if (status.ok() && !sources.empty()) {
      status = CatchingOutOfMemory([&] {
        next.values =
            std::make_shared<ValueLog>(next.values->WithPack(cleaning.first, cleaning.last, pack));
        return Status();
      });
    }
    if (was_submitted) next.is_cleaning = false;
    report.status = status;
    next.Edit(kDefaultKeyspace).AddReport(meter.Finish(report));
    core_.NoteSizes(next);
    return Status();
  });
  sources.clear();
  pack = {};
  return status;
}

Status Cleaner::WritePack(const Holdings& sources, bool compress, TransferQueue& queue,
                          Holding* pack) {
  const size_t buffer_bytes = core_.options.job_bytes() / 2;
  PackWriter writer(*core_.tables, queue, buffer_bytes, compress);
  const ValueVisitor add = [&](Seq seq, Bytes value) {
    if (cancelled_.load(std::memory_order_relaxed))
      return Status(Code::kClosed, "The store closed during a cleaning.");
    return writer.Add(seq, value);
  };
  for (const auto& source : sources) {
    if (source->is_pack) {
      VARVE_RETURN_IF_ERROR(WalkLive(*core_.tables, queue, buffer_bytes, *source, add));
    } else {
      SegmentReader reader(core_.tables->store_id(), source->number);
      VARVE_RETURN_IF_ERROR(reader.OpenNamed(*core_.directory, SegmentReader::Trust::kPageCache));
      VARVE_RETURN_IF_ERROR(WalkLive(reader, *source, add));
    }
  }
  VARVE_RETURN_IF_ERROR(writer.Finish(pack));
  return core_.directory->Sync();
}

}  // namespace varve
