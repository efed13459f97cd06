#include "engine/flusher.h"

#include "base/backoff.h"
#include "engine/job_meter.h"
#include "engine/placer.h"
#include "engine/retaining_detour.h"
#include "engine/totaller.h"
#include "engine/unflushed.h"
#include "engine/warming.h"
#include "memtable/stamping_iterator.h"
#include "merge/merging_iterator.h"

namespace varve {
namespace {

// Flushed tables are probed by every get until they are merged, and are few, so bits pay here.
constexpr double kFilterBitsPerKey = 14;

// Or a key that stays hot would never reach a table, and losing the log could take it back to a
// value of any age.
constexpr uint32_t kMaxRetainingFlushes = 15;

}  // namespace

void Flusher::Schedule() {
  const Seq seq = core_.log->written_seq();
  // The log's sync and the table's writing can overlap. A failure stays with the log.
  core_.executor.Post(Lane::kSync, [this, seq] {
    (void)CatchingOutOfMemory([&] { return core_.log->Sync(seq); });
  });
  // A failure is in the view's reports.
  core_.executor.Post(Lane::kFlush, [this, seq] {
    (void)CatchingOutOfMemory([&] { return FlushAndSaveEach(seq); });
  });
}

// One memtable at a time, so that each frees its log. Later ones have tasks of their own.
Status Flusher::FlushAndSaveEach(Seq seq) {
  while (!core_.timeline->store()->sealed.empty()) {
    const Seq before = core_.timeline->store()->flushed_seq;
    if (before >= seq) break;
    VARVE_RETURN_IF_ERROR(
        FlushWhile([before](const StoreView& store) { return store.flushed_seq == before; },
                   Mode::kRoutine, Retry::kAfterBackoff));
    core_.SaveAndReport(JobReport::Kind::kFlush);
  }
  return {};
}

Status Flusher::MakeRoom(Retry retry) {
  return FlushWhile([](const StoreView& store) { return !store.may_seal(); }, Mode::kRoutine,
                    retry);
}

Status Flusher::FlushThrough(Seq seq) {
  VARVE_RETURN_IF_ERROR(FlushWhile([seq](const StoreView& store) { return store.stored_seq < seq; },
                                   Mode::kThorough, Retry::kNow));
  return core_.Save();
}

Status Flusher::FlushWithoutLog() {
  return FlushWhile([](const StoreView&) { return true; }, Mode::kWithoutLog, Retry::kNow);
}

Status Flusher::BetweenFlushes(const std::function<Status()>& work) {
  std::unique_lock lock(mutex_);
  finished_.wait(lock, [this] { return !flushing_; });
  flushing_ = true;
  lock.unlock();
  Status status = CatchingOutOfMemory(work);
  lock.lock();
  flushing_ = false;
  finished_.notify_all();
  return status;
}

Status Flusher::FlushWhile(const std::function<bool(const StoreView&)>& wanted, Mode mode,
                           Retry retry) {
  const auto has_work = [&] {
    const std::shared_ptr<const StoreView> store = core_.timeline->store();
    return store->has_unflushed() && wanted(*store);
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
    const Status status = CatchingOutOfMemory([&] { return FlushOldest(mode); });
    lock.lock();
    flushing_ = false;
    finished_.notify_all();

    failure_ = status;
    failed_at_ms_ = host::NowMs();
    backoff_ms_ = status.ok() ? 0 : NextBackoffMs(backoff_ms_);
    VARVE_RETURN_IF_ERROR(status);
  }
  return {};
}

Flusher::Part::Part(Core& core, const View& view, size_t sealed_count)
    : keyspace(view.tag),
      options(view.options),
      retain_at(view.retaining_flushes < kMaxRetainingFlushes ? view.retain_at : 0),
      charter(view.charter) {
  for (const auto& memtable :
       std::span(view.memtables).subspan(std::max<size_t>(1, sealed_count))) {
    if (!memtable->empty()) memtables.push_back(memtable);
  }
  if (memtables.empty()) return;
  const auto& levels = view.tree->levels;
  for (const auto& node : std::span(levels.front()->nodes()).subspan(1))
    boundaries.push_back(node->range.lower);
  if (!std::ranges::all_of(levels, &Level::empty)) older_ranges = {KeyRange()};
  hidden_bytes = EstimateReplaced(*core.tables, view, *memtables.front());
  if (charter->tile_pages > 1 || (charter->history && memtables.front()->has_operands()))
    this->view = std::make_shared<View>(view);
}

Flusher::Job::Job(Core& core, const StoreView& store, Mode mode)
    : takes_sealed(!store.sealed.empty()),
      last_seq(takes_sealed ? store.sealed.back() : store.flushed_seq),
      flushed_before(store.flushed_seq),
      stored_before(store.stored_seq) {
  bool wants_retention = false;
  bool may_repeat = mode == Mode::kRoutine;
  for (const auto& [id, view] : store.keyspaces) {
    Part part(core, *view, store.sealed.size());
    if (part.memtables.empty()) continue;
    wants_retention = wants_retention || part.retain_at != 0;
    // Retention has a crash replay writes that are in tables too. A range delete would then lie
    // above later writes, an operand count twice, and history be out of order.
    const Memtable& newest = *part.memtables.front();
    may_repeat = may_repeat && !newest.has_tombstones() && !newest.has_operands() &&
                 !newest.has_purges() && !part.charter->history;
    parts.emplace(id, std::move(part));
  }
  if (wants_retention && may_repeat)
    retained_arena =
        std::make_shared<MemtableArena>(core.options.memtable_bytes / 2, core.memtable_bytes);

  if (mode == Mode::kWithoutLog) return;
  const Seq placed_before = std::max(flushed_before, store.values->placed_seq());
  for (const ValuePlaces::Place& value : core.log->places().Between(placed_before, last_seq)) {
    const auto part = parts.find(value.keyspace);
    if (part == parts.end() || value.size < part->second.options.medium_bytes) continue;
    part->second.placed_bytes += value.size;
    placed.push_back(value);
  }
}

Status Flusher::FlushOldest(Mode mode) {
  const JobMeter meter(core_, JobReport::Kind::kFlush);
  Job job(core_, *core_.timeline->store(), mode);
  Status status = WriteTables(job);
  // The memtables may end within a commit, whose rest only the log can bring back.
  if (status.ok() && mode != Mode::kWithoutLog) status = core_.log->Sync(job.last_seq);
  if (status.ok()) status = HoldingsFor(core_, job.placed, &job.holdings);

  VARVE_RETURN_IF_ERROR(core_.timeline->Update([&](StoreView& next) {
    for (const auto& [id, view] : next.keyspaces) {
      const auto part = job.parts.find(id);
      const bool has_part = part != job.parts.end();
      if (status.ok() && !has_part && id != kDefaultKeyspace) continue;
      const uint64_t bytes = has_part ? TotalBytes(part->second.written.slices) : 0;
      next.Edit(id).AddReport(meter.Finish({.status = status, .written_bytes = bytes}));
    }
    if (!status.ok()) return Status();
    Install(job, next);
    core_.NoteSizes(next);
    return Status();
  }));
  if (status.ok()) core_.log->places().ForgetThrough(job.last_seq);
  return status;
}

void Flusher::Install(Job& job, StoreView& next) {
  for (const auto& [id, before] : next.keyspaces) {
    View& view = next.Edit(id);
    if (view.has_retained()) view.memtables.pop_back();
    if (job.takes_sealed) view.memtables.pop_back();
    const auto found = job.parts.find(id);
    if (found == job.parts.end()) continue;
    const Part& part = found->second;
    TreeDraft draft(*view.tree);
    for (const Slice& slice : part.written.slices) draft.AddNewest(slice);
    view.tree = draft.Finish();
    view.retaining_flushes = part.retained ? view.retaining_flushes + 1 : 0;
    if (part.retained) view.memtables.push_back(part.retained);
    view.skew = part.written.counts.Skew();
    NoteInCharter(job, part, view);
  }
  if (!job.holdings.empty()) {
    next.values = std::make_shared<ValueLog>(
        next.values->With(std::move(job.holdings)).Without(std::move(job.dead)));
  }
  if (job.takes_sealed) next.sealed.pop_back();
  next.flushed_seq = job.last_seq;
  next.stored_seq = next.Any(std::mem_fn(&View::has_retained)) ? job.flushed_before : job.last_seq;
}

void Flusher::NoteInCharter(const Job& job, const Part& part, View& view) {
  const Memtable& newest = *part.memtables.front();
  if (!view.charter->history && !view.charter->erasure && !newest.has_purges()) return;
  Charter& charter = view.EditCharter();
  std::ranges::copy(newest.purges(), std::back_inserter(charter.purges));
  if (const auto commit = newest.commits().LastBy({job.last_seq, kNever});
      commit && charter.history)
    charter.history->AddMark({*commit, TotalBytes(part.written.slices) + part.placed_bytes});
  if (charter.erasure) {
    Erasure& erasure = *charter.erasure;
    erasure.owed_since_ms =
        std::min(erasure.owed_since_ms, part.memtables.back()->oldest_time_ms());
    erasure.flushed_seq = std::max(erasure.flushed_seq, newest.last_seq());
  }
}

Status Flusher::WriteTables(Job& job) {
  const uint64_t gets = core_.timeline->read_totals().gets;
  const auto recent_gets = static_cast<double>(gets - std::exchange(gets_at_last_flush_, gets));
  const Seq stored_after = job.retained_arena ? job.flushed_before : job.last_seq;
  for (auto& [id, part] : job.parts) {
    const bool is_last = id == job.parts.rbegin()->first;
    VARVE_RETURN_IF_ERROR(WriteTable(job, part, is_last ? stored_after : job.stored_before));
    WarmOutput(part.options.warm_cache, recent_gets, part.written.slices);
  }
  return {};
}

Status Flusher::WriteTable(Job& job, Part& part, Seq stored_seq) {
  TableOptions table{.filter_bits_per_key = kFilterBitsPerKey,
                     .compress = part.options.compression == "zstd",
                     .oldest_time_ms = part.memtables.back()->oldest_time_ms(),
                     .stored_seq = stored_seq,
                     .now_ms = host::NowMs(),
                     .keyspace = part.keyspace,
                     .carries_hot_blocks = part.options.warm_cache != Warming::kOff,
                     .tile_pages = part.charter->tile_pages};
  Iterators runs;
  for (const auto& memtable : part.memtables) {
    if (part.charter->history) {
      StampingIterator::AddFor(*memtable, runs);
    } else {
      memtable->AddIteratorsOverAllVersions(runs);
    }
    table.expected_bytes += memtable->used_bytes();
  }
  table.expected_bytes -= part.placed_bytes;
  const Memtable& newest = *part.memtables.front();
  std::unique_ptr<EntryIterator> entries = MergeIterators(std::move(runs), Direction::kForward);
  if (part.charter->history && part.view && newest.has_operands())
    entries = std::make_unique<Totaller>(std::move(entries), newest, *part.view, *core_.tables);
  std::vector<Slice> older;
  if (table.tile_pages > 1)
    part.view->tree->ForEachSlice([&](const Slice& slice) { older.push_back(slice); });
  Placer placer(*entries, job.placed, part.options.medium_bytes);
  const auto tombstones = newest.WithTombstones([](const TombstoneSet& set) { return set.list(); });
  std::optional<RetainingDetour> retaining;
  if (job.retained_arena && part.retain_at != 0)
    retaining.emplace(job.retained_arena, part.retain_at, newest.oldest_time_ms());

  MergeOutput one_table;
  one_table.table_bytes = ~uint64_t{0};
  VARVE_RETURN_IF_ERROR(core_.WithTransferQueue([&](TransferQueue& queue) {
    return Rewrite(
        core_, queue,
        {.entries = part.placed_bytes == 0 ? *entries : placer,
         .source = Status(),
         .tombstones = tombstones,
         .older_ranges = part.older_ranges,
         .older = older,
         .secured_seq = job.last_seq,
         .hidden_below = part.hidden_bytes,
         .dead = job.dead,
         .layout = one_table,
         .boundaries = part.boundaries,
         .table = table,
         .make_detour = [&](const TableOptions&) { return retaining ? &*retaining : nullptr; }},
        &part.written);
  }));
  if (retaining) part.retained = retaining->retained();
  return {};
}

}  // namespace varve
