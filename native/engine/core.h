#pragma once

#include "engine/archive_files.h"
#include "engine/claims.h"
#include "engine/host.h"
#include "engine/keyspace.h"
#include "engine/options.h"
#include "engine/timeline.h"
#include "io/transfer_queue.h"
#include "log/log_writer.h"
#include "merge/retention.h"
#include "tree/manifest_writer.h"

namespace varve {

struct WriteCounters {
  Counter user_bytes;
  std::array<Counter, 4> by_jobs;  // By JobReport::Kind, as is the next.
  std::array<Counter, 4> read_by_jobs;
  Counter stalls;
  Counter stall_us;
  std::atomic<uint64_t> largest_job_bytes = 0;

  void AddStall(std::chrono::nanoseconds duration) {
    stalls.Add(1);
    stall_us.Add(std::chrono::duration_cast<std::chrono::microseconds>(duration).count());
  }
};

// What commits, flushes, merges and reads share. Recovery or the refresher builds it; after that
// any thread may use it. No task may be running when it is destroyed.
class Core {
 public:
  Core(Options given_options, std::unique_ptr<Directory> given_directory);
  Core(const Core&) = delete;
  Core& operator=(const Core&) = delete;
  ~Core();

  // Finds out what the device can do, and sets up `tables`.
  Status SetUpTables(const ManifestContents& stored, uint64_t next_number);

  // Puts the options in force. For one caller at a time, and once for each keyspace.
  Keyspace& SetUpKeyspace(KeyspaceId id, const KeyspaceOptions& given);
  // Those that have been set up. The first gives null for any other.
  Keyspace* FindKeyspace(KeyspaceId id);
  std::vector<Keyspace*> keyspaces();

  // Whether no crash can take the making of that keyspace back.
  bool IsRecorded(KeyspaceId id) const { return id < saved_next_keyspace_; }

  // Records the current view in the manifest, then removes the log that this makes needless.
  // Changes take effect in memory first, so after a failure the next call makes up for it.
  enum class Saving : bool { kChanges, kAfresh };
  Status Save(Saving saving = Saving::kChanges);

  // For a job that has nobody to return the failure to.
  void SaveAndReport(JobReport::Kind kind);

  // Runs `read` while the manifest stays as it is.
  Status BetweenSaves(const std::function<Status()>& read) {
    const std::lock_guard lock(save_mutex_);
    return read();
  }

  // Makes every commit so far survive a power cut.
  Status SyncLog();

  // No crash can take back the writes up to here. It is the end of a commit.
  Seq secured_seq() const { return secured_seq_; }

  // Those whom a job on `keyspace` has to leave their answers. The purges stop at the log's synced
  // mark, or at `secured_seq` if the job makes that durable.
  Readers ReadersOf(KeyspaceId keyspace, Seq secured_seq = 0) const;

  // When a Save would let the oldest retained segment go, or kNever.
  uint64_t HistoryExpiry() const;

  // For each view with a new tree or new values, while it is being made.
  void NoteSizes(const StoreView& store);
  // Only a volatile store ever is.
  bool is_full() const { return is_full_.load(std::memory_order_relaxed); }

  // Lends a queue for one job. Queues are kept, because some are slow to take down.
  Status WithTransferQueue(const std::function<Status(TransferQueue&)>& job);

  const Options options;
  const std::unique_ptr<Directory> directory;
  Executor executor;
  IoEngine io_engine = IoEngine::kAuto;  // What probing settled on.
  uint64_t retain_ms = 0;                // How long the history keeps a commit.
  uint64_t lineage = 0;

  WriteCounters written;
  Counter feed_bytes;  // Read.
  Counter memtable_bytes;
  ArenaSource arenas{kMaxSealedMemtables + 1, memtable_bytes};
  Counter job_bytes;
  Counter index_bytes;
  Counter index_read_bytes;
  Counter lent_to_indexes;
  std::atomic<size_t> busy_indexers = 0;
  Claims claims;

  std::unique_ptr<TableStore> tables;
  ArchiveFiles archives;
  std::unique_ptr<Timeline> timeline;
  // A read-only store has this in place of the next two. It stays empty, since no feed reads it.
  History no_history{[this](uint64_t number) { tables->Discard(SegmentName(number)); }};
  std::unique_ptr<LogWriter> log;
  std::unique_ptr<ManifestWriter> manifest;  // Only through Save and BetweenSaves.
  Mutex restart_mutex;                       // Held while a failed log is being replaced.

 private:
  Status Capture(ManifestMarks* marks, StoredData* data);
  Status ProbeDirectIo();
  void ReturnQueue(std::unique_ptr<TransferQueue> queue);
  void Secure(Seq seq);

  Mutex save_mutex_;
  std::atomic<uint64_t> last_saved_segment_ = 0;
  std::atomic<Seq> secured_seq_ = 0;

  std::atomic<KeyspaceId> saved_next_keyspace_ = 0;

  size_t value_index_bytes_ = 0;
  std::atomic<bool> is_full_ = false;

  Mutex keyspaces_mutex_;
  std::map<KeyspaceId, Keyspace> keyspaces_;

  Mutex queues_mutex_;
  std::vector<std::unique_ptr<TransferQueue>> idle_queues_;
};

// What the manifest keeps of `store`.
StoredData DataOf(const StoreView& store);

}  // namespace varve
