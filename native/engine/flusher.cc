#include "engine/flusher.h"

#include "engine/rewrite.h"

namespace varve {
namespace {

constexpr uint64_t kFirstBackoffMs = 100;
constexpr uint64_t kMaxBackoffMs = 30'000;

// Flushed tables are probed by every get until they are merged, and are few, so bits pay here.
constexpr double kFilterBitsPerKey = 14;

}  // namespace

void Flusher::Schedule() {
  const Seq seq = core_.log->written_seq();
  // The log's sync and the table's writing can overlap. A failure stays with the log.
  core_.executor.Post(Lane::kCleanup, [this, seq] {
    (void)CatchingOutOfMemory([&] { return core_.log->Sync(seq); });
  });
  // A failure is in the view's reports.
  core_.executor.Post(Lane::kFlush, [this, seq] {
    (void)CatchingOutOfMemory([&] { return FlushAndSaveEach(seq); });
  });
}

// One memtable at a time, so that each frees its log. Later ones have tasks of their own.
Status Flusher::FlushAndSaveEach(Seq seq) {
  while (core_.timeline->view()->sealed_count() > 0) {
    const Seq before = core_.timeline->view()->flushed_seq;
    if (before >= seq) break;
    VARVE_RETURN_IF_ERROR(
        FlushWhile([before](const View& view) { return view.flushed_seq == before; }, Log::kSync,
                   Retry::kAfterBackoff));
    core_.SaveAndReport(JobReport::Kind::kFlush);
  }
  return {};
}

Status Flusher::MakeRoom(Retry retry) {
  return FlushWhile([](const View& view) { return view.sealed_count() >= kMaxSealedMemtables; },
                    Log::kSync, retry);
}

Status Flusher::FlushThrough(Seq seq) {
  VARVE_RETURN_IF_ERROR(FlushWhile([seq](const View& view) { return view.flushed_seq < seq; },
                                   Log::kSync, Retry::kNow));
  return core_.Save();
}

Status Flusher::FlushWithoutLog() {
  return FlushWhile([](const View&) { return true; }, Log::kIgnore, Retry::kNow);
}

Status Flusher::FlushWhile(const std::function<bool(const View&)>& wanted, Log log, Retry retry) {
  const auto has_work = [&] {
    const std::shared_ptr<const View> view = core_.timeline->view();
    return view->sealed_count() > 0 && wanted(*view);
  };
  std::unique_lock lock(mutex_);
  while (has_work()) {
    if (flushing_) {
      finished_.wait(lock);
      continue;
    }
    // A clock that has stepped back wraps the difference, and so ends the wait.
    if (retry == Retry::kAfterBackoff && host::NowMs() - failed_at_ms_ < backoff_ms_)
      return failure_;

    flushing_ = true;
    lock.unlock();
    const Status status = CatchingOutOfMemory([&] { return FlushOldest(log); });
    lock.lock();
    flushing_ = false;
    finished_.notify_all();

    failure_ = status;
    failed_at_ms_ = host::NowMs();
    backoff_ms_ = status.ok() ? 0 : std::clamp(2 * backoff_ms_, kFirstBackoffMs, kMaxBackoffMs);
    VARVE_RETURN_IF_ERROR(status);
  }
  return {};
}

Status Flusher::FlushOldest(Log log) {
  std::shared_ptr<const View> view = core_.timeline->view();
  const std::shared_ptr<const Memtable> memtable = view->memtables.back();
  const bool tree_is_empty = std::all_of(view->tree->levels.begin(), view->tree->levels.end(),
                                         [](const auto& level) { return level->empty(); });
  view.reset();

  const JobMeter meter(core_, JobReport::Kind::kFlush);
  std::vector<Slice> outputs;
  Status status = WriteTable(*memtable, tree_is_empty, &outputs);
  // The memtable may end within a commit, whose rest only the log can bring back.
  if (status.ok() && log == Log::kSync) status = core_.log->Sync(memtable->last_seq());

  VARVE_RETURN_IF_ERROR(core_.timeline->Update([&](View& next) {
    next.AddReport(meter.Finish(status, 0, outputs));
    if (!status.ok()) return Status();
    TreeDraft draft(*next.tree);
    for (const Slice& output : outputs) draft.AddNewest(output);
    next.tree = draft.Finish();
    next.memtables.pop_back();
    next.flushed_seq = memtable->last_seq();
    core_.tables->set_live_bytes(next.tree->bytes());
    return Status();
  }));
  return status;
}

Status Flusher::WriteTable(const Memtable& memtable, bool tree_is_empty,
                           std::vector<Slice>* outputs) {
  Iterators runs;
  memtable.AddIteratorsOverAllVersions(runs);
  RewriteInput input;
  input.entries = MergeIterators(std::move(runs), Direction::kForward);
  input.tombstones = memtable.WithTombstones([](const TombstoneSet& set) { return set.list(); });
  if (!tree_is_empty) input.older_ranges = {KeyRange()};
  input.bytes = memtable.used_bytes();
  input.oldest_time_ms = memtable.oldest_time_ms();

  MergeOutput one_table;
  one_table.table_bytes = ~uint64_t{0};
  one_table.filter_bits_per_key = kFilterBitsPerKey;
  one_table.compress = core_.options.compression == "zstd";
  return core_.WithTransferQueue(
      [&](TransferQueue& queue) { return Rewrite(core_, queue, input, one_table, outputs); });
}

}  // namespace varve
