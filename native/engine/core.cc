#include "engine/core.h"

namespace varve {

Core::Core(Options given_options, std::unique_ptr<Directory> given_directory)
    : options(std::move(given_options)),
      directory(std::move(given_directory)),
      executor(options.threads) {}

Core::~Core() {
  if (tables) tables->set_removes_files(false);
  manifest.reset();
  timeline.reset();
  executor.Drain();  // What it frees may still refer to the log's history.
  log.reset();
}

// A resume flushes without the log and then restarts it. Meanwhile the tables are ahead of the log
// and may end within a commit, so nothing is captured across a log failure.
Status Core::Capture(ManifestMarks* marks, StoredData* data) {
  const std::lock_guard lock(restart_mutex);
  VARVE_RETURN_IF_ERROR(log->failure());
  const std::shared_ptr<const View> view = timeline->view();
  *marks = {log->StateAfter(view->stored_seq), tables->next_number(), view->stored_seq,
            view->policy_state, retain_ms};
  if (retain_ms > 0) {
    const uint64_t now_ms = host::NowMs();
    marks->history = log->history().Retained(marks->log.segments.front().number,
                                             now_ms - std::min(now_ms, retain_ms));
  }
  *data = {view->tree, view->values};
  return {};
}

void Core::SaveAndReport(JobReport::Kind kind) {
  const Status status = Save();
  if (status.ok()) return;
  (void)timeline->Update([&](View& next) {
    next.AddReport({.kind = kind, .status = status});
    return Status();
  });
}

Status Core::Save() {
  ManifestMarks marks;
  {
    const std::lock_guard lock(save_mutex_);
    StoredData data;
    VARVE_RETURN_IF_ERROR(Capture(&marks, &data));
    VARVE_RETURN_IF_ERROR(manifest->Save(marks, data));
    last_saved_segment_ = marks.log.segments.back().number;
    const std::vector<SegmentInfo>& history = marks.history;
    log->ForgetBefore(marks.log.segments.front().number);
    log->history().ReleaseBefore((history.empty() ? marks.log.segments : history).front().number);
  }
  Secure(marks.log.synced_seq);
  return {};
}

Status Core::SyncLog() {
  const Seq seq = log->written_seq();
  VARVE_RETURN_IF_ERROR(log->Sync(seq));
  // Once a segment holds a promise, the manifest must name it, or its loss would go unnoticed.
  if (log->last_durable_number() > last_saved_segment_) VARVE_RETURN_IF_ERROR(Save());
  Secure(seq);
  return {};
}

uint64_t Core::HistoryExpiry() const {
  if (retain_ms == 0) return kNever;
  const SegmentInfo replayed = log->StateAfter(timeline->view()->stored_seq).segments.front();
  const std::vector<SegmentInfo> history = log->history().Retained(replayed.number, 0);
  if (history.empty()) return kNever;
  return (history.size() > 1 ? history[1] : replayed).time_ms + retain_ms + 1;
}

void Core::Secure(Seq seq) {
  Seq before = secured_seq_;
  while (before < seq && !secured_seq_.compare_exchange_weak(before, seq)) {
  }
}

void Core::NoteSizes(const View& view) {
  tables->set_live_bytes(view.tree->bytes() + view.values->live_bytes());
  tables->summary_bytes().Add(view.values->memory_bytes());
  tables->summary_bytes().Subtract(std::exchange(value_index_bytes_, view.values->memory_bytes()));
}

Status Core::WithTransferQueue(const std::function<Status(TransferQueue&)>& job) {
  std::unique_ptr<TransferQueue> queue;
  if (const std::lock_guard lock(queues_mutex_); !idle_queues_.empty()) {
    queue = std::move(idle_queues_.back());
    idle_queues_.pop_back();
  }
  if (!queue) {
    std::unique_ptr<IoQueue> io;
    VARVE_RETURN_IF_ERROR(
        directory->NewQueue(options.io_engine, TransferQueue::kDepth, nullptr, &io));
    queue = std::make_unique<TransferQueue>(std::move(io));
  }
  const Charge buffers(job_bytes, options.job_bytes());
  Status status = job(*queue);
  ReturnQueue(std::move(queue));
  return status;
}

void Core::ReturnQueue(std::unique_ptr<TransferQueue> queue) {
  const std::lock_guard lock(queues_mutex_);
  idle_queues_.push_back(std::move(queue));
}

}  // namespace varve
