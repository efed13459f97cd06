#pragma once

#include "engine/host.h"
#include "engine/options.h"
#include "engine/planners.h"
#include "engine/timeline.h"
#include "io/transfer_queue.h"
#include "log/log_writer.h"
#include "tree/manifest_writer.h"

namespace varve {

struct WriteCounters {
  Counter user_bytes;
  Counter flush_bytes;
  Counter merge_bytes;
  Counter stalls;
  Counter stall_us;
  std::atomic<uint64_t> largest_job_bytes = 0;

  void AddStall(std::chrono::nanoseconds duration) {
    stalls.Add(1);
    stall_us.Add(std::chrono::duration_cast<std::chrono::microseconds>(duration).count());
  }
};

// What commits, flushes, merges and reads share. Recovery builds it; after that any thread may
// use it. No task may be running when it is destroyed.
class Core {
 public:
  Core(Options given_options, std::unique_ptr<Directory> given_directory);
  Core(const Core&) = delete;
  Core& operator=(const Core&) = delete;
  ~Core();

  // Records the current view in the manifest, then removes the log that this makes needless.
  // Changes take effect in memory first, so after a failure the next call makes up for it.
  Status Save();

  // For a job that has nobody to return the failure to.
  void SaveAndReport(JobReport::Kind kind);

  // Runs `read` while the manifest stays as it is.
  Status BetweenSaves(const std::function<Status()>& read) {
    const std::lock_guard lock(save_mutex_);
    return read();
  }

  // Makes every commit so far survive a power cut.
  Status SyncLog();

  // Lends a queue for one flush or merge. Queues are kept, because some are slow to take down.
  Status WithTransferQueue(const std::function<Status(TransferQueue&)>& job);
  void ReturnQueue(std::unique_ptr<TransferQueue> queue);

  const Options options;
  const std::unique_ptr<Directory> directory;
  Executor executor;
  IoEngine io_engine = IoEngine::kAuto;  // What probing settled on.

  WriteCounters written;
  Counter memtable_bytes;
  Counter job_bytes;
  Planners planners;

  std::unique_ptr<TableStore> tables;
  std::unique_ptr<LogWriter> log;
  std::unique_ptr<Timeline> timeline;
  std::unique_ptr<ManifestWriter> manifest;  // Only through Save and BetweenSaves.
  Mutex restart_mutex;                       // Held while a failed log is being replaced.

 private:
  Status Capture(ManifestMarks* marks, std::shared_ptr<const Tree>* tree);

  Mutex save_mutex_;
  std::atomic<uint64_t> last_saved_segment_ = 0;

  Mutex queues_mutex_;
  std::vector<std::unique_ptr<TransferQueue>> idle_queues_;
};

}  // namespace varve
