#pragma once

#include "engine/flusher.h"
#include "memtable/memtable_group.h"

namespace varve {

// The write path: the log, then the memtable, then the visible mark. Any thread may call it, and
// commits happen one at a time.
class Committer {
 public:
  // `core` and `flusher` must outlive it. `active` has the first memtable of each view.
  Committer(Core& core, Flusher& flusher, std::unique_ptr<MemtableGroup> active)
      : core_(core), flusher_(flusher), active_(std::move(active)) {}

  // Runs when no other commit can come before this one, and refuses it by failing.
  using Guard = std::function<Status(Wait)>;

  // Commits `batch`, filling in its checksums and expiry times. A commit that fails is never
  // visible, though one whose log write failed may turn up whole after a crash.
  //
  // With Wait::kNo it fails with kWouldBlock, having done nothing, if it would wait for the
  // device or another thread, or take long.
  Status Commit(Batch batch, Wait wait, const Guard& guard = nullptr);

  // For recovery: applies entries that are already in the log.
  Status Replay(Batch batch, uint64_t time_ms);

  // Writes everything committed so far to tables, if it takes at least `min_bytes` of memtable.
  Status Flush(size_t min_bytes = 0);

  // Gets writes going again after a failure, if its cause is gone. A log that failed is not
  // trusted again: what only it held is written to tables from memory, and a new one is begun.
  Status Resume();

  // Refuses commits to one keyspace, until the next call.
  void Bar(std::optional<KeyspaceId> keyspace);

  // Has the memtables of a keyspace note their commits from now on, or not.
  void NoteCommits(KeyspaceId keyspace, bool notes);

  // Neither is recorded yet. A keyspace that is removed must have nothing in a memtable; `dead` are
  // the logged values that its tree points to.
  Status AddKeyspace(const std::string& name, KeyspaceId* id);
  Status RemoveKeyspace(KeyspaceId id, DeleteList dead);

 private:
  bool HasKeyspacesOf(Batch batch) const;
  bool CanCommitAtOnce(const Batch& batch, bool has_room) const;
  Status WaitUntilNotFull(Wait wait);
  Status WaitForRoom(Flusher::Retry retry);
  Status SealFor(const Batch& batch, Flusher::Retry retry = Flusher::Retry::kAfterBackoff);
  void StartMemtablesFor(const Batch& batch);
  Status Apply(Batch batch, uint64_t time_ms, uint64_t clock_ms);

  Core& core_;
  Flusher& flusher_;
  Mutex mutex_;
  std::unique_ptr<MemtableGroup> active_;
  std::optional<KeyspaceId> barred_;

  // Set if a commit is in the log but not wholly in memory. Only reopening mends that.
  Status broken_;
  // Set while a restarted log is not in the manifest yet.
  Status unrecorded_;
};

}  // namespace varve
