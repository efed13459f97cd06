#pragma once

#include "engine/flusher.h"

namespace varve {

// The write path: the log, then the memtable, then the visible mark. Any thread may call it, and
// commits happen one at a time.
class Committer {
 public:
  // `core` and `flusher` must outlive it. `active` is the memtable in the timeline's view.
  Committer(Core& core, Flusher& flusher, std::shared_ptr<Memtable> active)
      : core_(core), flusher_(flusher), active_(std::move(active)) {}

  // Commits `batch`, filling in its checksums and expiry times. A commit that fails is never
  // visible, though one whose log write failed may turn up whole after a crash.
  //
  // With Wait::kNo it fails with kWouldBlock, having done nothing, if it would wait for the
  // device or another thread, or take long.
  Status Commit(Batch batch, Wait wait);

  // For recovery: applies entries that are already in the log.
  Status Replay(Batch batch, uint64_t time_ms);

  // Writes everything committed so far to tables, if it takes at least `min_bytes` of memtable.
  Status Flush(size_t min_bytes = 0);

  // Gets writes going again after a failure, if its cause is gone. A log that failed is not
  // trusted again: what only it held is written to tables from memory, and a new one is begun.
  Status Resume();

 private:
  bool CanCommitAtOnce(const Batch& batch) const;
  Status WaitForRoom(Flusher::Retry retry);
  Status SealFor(const Batch& batch, Flusher::Retry retry = Flusher::Retry::kAfterBackoff);
  void StartMemtableFor(const Batch& batch);
  Status Apply(Batch batch, uint64_t time_ms);

  Core& core_;
  Flusher& flusher_;
  Mutex mutex_;
  std::shared_ptr<Memtable> active_;

  // Set if a commit is in the log but not wholly in memory. Only reopening mends that.
  Status broken_;
  // Set while a restarted log is not in the manifest yet.
  Status unrecorded_;
};

}  // namespace varve
