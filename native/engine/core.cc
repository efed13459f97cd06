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
  executor.Drain();
}

// A resume flushes without the log and then restarts it. Meanwhile the tables are ahead of the log
// and may end within a commit, so nothing is captured across a log failure.
Status Core::Capture(ManifestMarks* marks, std::shared_ptr<const Tree>* tree) {
  const std::lock_guard lock(restart_mutex);
  VARVE_RETURN_IF_ERROR(log->failure());
  const std::shared_ptr<const View> view = timeline->view();
  *marks = {log->StateAfter(view->stored_seq), tables->next_number(), view->stored_seq,
            view->policy_state};
  *tree = view->tree;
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
  uint64_t first_segment = 0;
  {
    const std::lock_guard lock(save_mutex_);
    std::shared_ptr<const Tree> tree;
    ManifestMarks marks;
    VARVE_RETURN_IF_ERROR(Capture(&marks, &tree));
    VARVE_RETURN_IF_ERROR(manifest->Save(marks, tree));
    first_segment = marks.log.segments.front().number;
    last_saved_segment_ = marks.log.segments.back().number;
  }
  executor.Post(Lane::kCleanup, [this, first_segment] { log->RemoveBefore(first_segment); });
  return {};
}

Status Core::SyncLog() {
  VARVE_RETURN_IF_ERROR(log->Sync(log->written_seq()));
  // Once a segment holds a promise, the manifest must name it, or its loss would go unnoticed.
  return log->last_durable_number() > last_saved_segment_ ? Save() : Status();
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
