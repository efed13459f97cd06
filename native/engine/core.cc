#include "engine/core.h"

namespace varve {

Core::Core(Options given_options, std::unique_ptr<Directory> given_directory)
    : options(std::move(given_options)),
      directory(std::move(given_directory)),
      executor(options.threads),
      timeline(std::make_unique<Timeline>([this](KeyspaceId id) {
        if (Keyspace* keyspace = FindKeyspace(id)) keyspace->indexer.NoteTree();
      })) {}

Core::~Core() {
  if (tables) tables->set_removes_files(false);
  manifest.reset();
  timeline.reset();
  executor.Drain();  // What it frees may still refer to the log's history.
  log.reset();
}

Status Core::ProbeDirectIo() {
  std::unique_ptr<File> file;
  if (options.is_read_only) return directory->Open(kManifestName, Caching::kDirect, &file);
  Status status = directory->Create(kProbeName, Caching::kDirect, &file);
  (void)directory->Remove(kProbeName);
  return status;
}

Status Core::SetUpTables(const ManifestContents& stored, uint64_t next_number) {
  std::unique_ptr<TransferQueue> queue;
  VARVE_RETURN_IF_ERROR(TransferQueue::Create(*directory, options.io_engine, &queue));
  io_engine = queue->engine();
  ReturnQueue(std::move(queue));

  IoMode unmapped_mode = IoMode::kDirect;
  if (options.io == IoMode::kDirect || options.io == IoMode::kAuto) {
    Status direct = ProbeDirectIo();
    if (direct.code() == Code::kUnsupported && options.io == IoMode::kAuto) {
      unmapped_mode = IoMode::kBuffered;
    } else if (!direct.ok()) {
      return direct;
    }
  }
  tables = std::make_unique<TableStore>(
      *directory, executor, stored.store_id, next_number,
      TableStore::Options{options.io, options.mappable_bytes, unmapped_mode, options.cache_bytes(),
                          options.max_open_files});
  tables->set_live_bytes(stored.LiveBytes());
  if (options.keyspace.warm_cache != Warming::kOff) tables->CarryHotBlocks();
  return {};
}

Keyspace& Core::SetUpKeyspace(KeyspaceId id, const KeyspaceOptions& given) {
  (void)timeline->Update([&](StoreView& next) {
    View& view = next.Edit(id);
    view.options = given;
    view.policy = given.history_ms.value_or(view.charter->history.has_value()) != 0
                      ? given.history_policy
                      : given.policy;
    return Status();
  });
  if (given.warm_cache != Warming::kOff) tables->CarryHotBlocks();
  if (log) log->places().Include(given.medium_bytes);
  const std::lock_guard lock(keyspaces_mutex_);
  return keyspaces_.try_emplace(id, *this, id, given.point_index).first->second;
}

Keyspace* Core::FindKeyspace(KeyspaceId id) {
  const std::lock_guard lock(keyspaces_mutex_);
  const auto found = keyspaces_.find(id);
  return found == keyspaces_.end() ? nullptr : &found->second;
}

std::vector<Keyspace*> Core::keyspaces() {
  const std::lock_guard lock(keyspaces_mutex_);
  std::vector<Keyspace*> all;
  all.reserve(keyspaces_.size());
  for (auto& [id, keyspace] : keyspaces_) all.push_back(&keyspace);
  return all;
}

StoredData DataOf(const StoreView& store) {
  StoredData data{.values = store.values};
  for (const auto& [id, view] : store.keyspaces)
    data.keyspaces[id] = {view->tree, view->tag.name, view->policy_state, view->charter};
  return data;
}

// A resume flushes without the log and then restarts it. Meanwhile the tables are ahead of the log
// and may end within a commit, so nothing is captured across a log failure.
Status Core::Capture(ManifestMarks* marks, StoredData* data) {
  const std::lock_guard lock(restart_mutex);
  VARVE_RETURN_IF_ERROR(log->failure());
  const std::shared_ptr<const StoreView> store = timeline->store();
  *marks = {log->StateAfter(store->stored_seq),
            tables->next_number(),
            store->stored_seq,
            store->next_keyspace,
            retain_ms,
            {},
            lineage,
            store->clearing};
  if (retain_ms > 0) {
    const uint64_t now_ms = host::NowMs();
    marks->history = log->history().Retained(marks->log.segments.front().number,
                                             now_ms - std::min(now_ms, retain_ms));
  }
  *data = DataOf(*store);
  return {};
}

void Core::SaveAndReport(JobReport::Kind kind) {
  const Status status = Save();
  if (status.ok()) return;
  (void)timeline->Update([&](StoreView& next) {
    next.Edit(kDefaultKeyspace).AddReport({.kind = kind, .status = status});
    return Status();
  });
}

Status Core::Save(Saving saving) {
  ManifestMarks marks;
  {
    const std::lock_guard lock(save_mutex_);
    StoredData data;
    VARVE_RETURN_IF_ERROR(Capture(&marks, &data));
    if (saving == Saving::kAfresh) manifest->StartAfresh();
    VARVE_RETURN_IF_ERROR(manifest->Save(marks, data));
    saved_next_keyspace_ = marks.next_keyspace;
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

Readers Core::ReadersOf(KeyspaceId keyspace, Seq secured_seq) const {
  Readers readers{timeline->Snapshots(), timeline->OldestTime()};
  secured_seq = std::max(secured_seq, log->synced_seq());
  // After the snapshots, so that it has every purge that the oldest of them sees.
  const std::shared_ptr<const View> view = timeline->view(keyspace);
  if (!view) return readers;
  readers.floor = view->charter->floor().seq;
  readers.oldest_time_ms = std::min(readers.oldest_time_ms, view->charter->floor().time_ms);
  readers.purges = view->PurgesThrough(secured_seq);
  readers.settled_seq = std::min({readers.snapshots.front(), readers.floor, secured_seq});
  return readers;
}

uint64_t Core::HistoryExpiry() const {
  if (retain_ms == 0) return kNever;
  const SegmentInfo replayed = log->StateAfter(timeline->store()->stored_seq).segments.front();
  const std::vector<SegmentInfo> history = log->history().Retained(replayed.number, 0);
  if (history.empty()) return kNever;
  return (history.size() > 1 ? history[1] : replayed).time_ms + retain_ms + 1;
}

void Core::Secure(Seq seq) {
  Seq before = secured_seq_;
  while (before < seq && !secured_seq_.compare_exchange_weak(before, seq)) {
  }
}

void Core::NoteSizes(const StoreView& store) {
  const ValueLog& values = *store.values;
  uint64_t live_bytes = values.live_bytes();
  for (const auto& [id, view] : store.keyspaces) live_bytes += view->tree->bytes();
  tables->set_live_bytes(live_bytes);
  is_full_ = options.is_volatile && live_bytes > options.volatile_bytes();
  tables->summary_bytes().Add(values.memory_bytes());
  tables->summary_bytes().Subtract(std::exchange(value_index_bytes_, values.memory_bytes()));
}

Status Core::WithTransferQueue(const std::function<Status(TransferQueue&)>& job) {
  std::unique_ptr<TransferQueue> queue;
  if (const std::lock_guard lock(queues_mutex_); !idle_queues_.empty()) {
    queue = std::move(idle_queues_.back());
    idle_queues_.pop_back();
  }
  if (!queue) VARVE_RETURN_IF_ERROR(TransferQueue::Create(*directory, options.io_engine, &queue));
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
