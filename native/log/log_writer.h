#pragma once

#include <atomic>
#include <deque>

#include "base/threads.h"
#include "io/file_system.h"
#include "log/history.h"
#include "log/value_places.h"

namespace varve {

// Appends commits to the log and makes them durable.
//
// Nothing but a sync sends the open segment to the device. ext4 locks a file while it finds blocks
// for it, which on a busy device can hold an append up for 100 ms.
//
// Append, Roll and Restart are for one thread at a time; the rest may be called from any. Once a
// write or sync has failed, Append and Sync keep returning that error until Restart.
class LogWriter {
 public:
  // Continues a recovered log. Roll() must succeed before the first Append. `directory` must
  // outlive the writer. It notes the places of values of at least `placed_bytes`.
  LogWriter(Directory& directory, uint64_t store_id, uint64_t segment_bytes,
            const RecoveredLog& log, uint64_t next_number, History::Discard discard = nullptr,
            uint64_t placed_bytes = ~uint64_t{0});

  History& history() { return history_; }
  ValuePlaces& places() { return places_; }

  Seq written_seq() const { return written_seq_.load(std::memory_order_acquire); }
  Seq synced_seq() const { return synced_seq_.load(std::memory_order_acquire); }
  uint64_t time_ms() const { return time_ms_.load(std::memory_order_relaxed); }
  uint64_t bytes_written() const { return bytes_written_.load(std::memory_order_relaxed); }
  Status failure() const;
  uint64_t last_durable_number() const { return last_durable_number_; }

  // Whether appending `bytes` or rolling might have to wait for the device.
  bool MayWait(size_t bytes) const;

  // Writes `batch`, which is numbered from written_seq() + 1, as one commit. It then survives the
  // process, but not yet a power cut. The commit's time is `now_ms` unless that would run back.
  Status Append(Batch batch, uint64_t now_ms);

  // Moves on to a new segment, unless the open one is empty. A failure changes nothing.
  Status Roll();

  // Makes commits up to `seq` durable, and the name of the segment that follows them. Callers
  // who arrive during a sync share the next one.
  Status Sync(Seq seq);

  // Waits for the sync that is under way, if one is, so that failure() has its outcome.
  void WaitForSync() { const std::lock_guard syncing(sync_mutex_); }

  // Starts afresh after a failure. Everything written so far must be safe in tables, and the
  // manifest must record the new state before the next Append. With `keep_history`, that breaks
  // only if the device turns out to lack some of what was not synced.
  Status Restart(bool keep_history);

  // The durable segments that hold anything after `flushed_seq`, or else the last.
  LogState StateAfter(Seq flushed_seq) const;

  // Forgets the segments before `number`, once a durable manifest has no need to replay them.
  void ForgetBefore(uint64_t number);

 private:
  struct Replayable {
    SegmentInfo info;
    std::shared_ptr<File> file;  // Until it is complete and synced.
    bool durable = false;        // Its name and header are.
  };

  Status CheckUnsynced(bool* is_whole);
  Status AppendFrame(Batch frame, uint32_t later_entries);
  Status ZeroAhead(size_t frame_bytes);
  Status StartSegment(Seq first_seq);
  Status Fail(const Status& status);

  Directory& directory_;
  const uint64_t store_id_;
  const uint64_t segment_bytes_;
  History history_;
  ValuePlaces places_;

  // The appender's.
  uint64_t next_number_;
  std::shared_ptr<File> file_;
  std::shared_ptr<Segment> segment_;
  uint64_t offset_ = 0;
  uint64_t stretch_end_ = 0;
  Seq last_synced_seen_ = 0;
  size_t syncs_seen_ = 0;  // In this stretch.

  std::atomic<Seq> written_seq_;
  std::atomic<Seq> synced_seq_;
  std::atomic<uint64_t> time_ms_;
  std::atomic<uint64_t> bytes_written_ = 0;
  std::atomic<size_t> open_segments_ = 0;
  std::atomic<uint64_t> last_durable_number_ = 0;
  std::atomic<bool> failed_ = false;

  Mutex sync_mutex_;     // Held across a sync; taken before mutex_.
  mutable Mutex mutex_;  // Never held across I/O.
  std::deque<Replayable> segments_;
  Status failure_;
};

}  // namespace varve
