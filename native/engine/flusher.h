#pragma once

#include "engine/core.h"

namespace varve {

// Turns sealed memtables into tables on the top level, oldest first. Any thread may call it:
// whoever needs a flush that is not running does it.
class Flusher {
 public:
  // For a while after a flush has failed, kAfterBackoff gives that error again without trying.
  enum class Retry : bool { kAfterBackoff, kNow };

  // `core` must outlive the flusher, and its executor be drained before either goes.
  explicit Flusher(Core& core) : core_(core) {}

  // Has the sealed memtables flushed in the background.
  void Schedule();

  // Returns once another memtable may be sealed.
  Status MakeRoom(Retry retry);

  // Returns once all that is sealed of the writes up to `seq` is in tables and recorded.
  Status FlushThrough(Seq seq);

  // Flushes what is sealed although the log has failed, and records nothing.
  Status FlushWithoutLog();

 private:
  enum class Log : bool { kIgnore, kSync };

  Status FlushAndSaveEach(Seq seq);
  Status FlushWhile(const std::function<bool(const View&)>& wanted, Log log, Retry retry);
  Status FlushOldest(Log log);
  Status WriteTable(const Memtable& memtable, bool tree_is_empty, std::vector<Slice>* outputs);

  Core& core_;
  Mutex mutex_;
  Condition finished_;
  bool flushing_ = false;
  Status failure_;
  uint64_t failed_at_ms_ = 0;
  uint64_t backoff_ms_ = 0;
};

}  // namespace varve
