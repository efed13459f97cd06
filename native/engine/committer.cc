#include "engine/committer.h"

#include "engine/debts.h"
#include "tree/stored_tree.h"

namespace varve {
namespace {

// About a millisecond of work.
constexpr size_t kMaxBytesAtOnce = 2 * kMiB;

// A commit too large for what is left of a memtable goes in by pieces of this fraction of one.
constexpr size_t kPiecesPerMemtable = 16;

// Another thread's small commit is over within a few yields.
bool LockBriefly(std::unique_lock<Mutex>& lock) {
  constexpr int kAttempts = 64;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    if (lock.try_lock()) return true;
    YieldThread();
  }
  return false;
}

}  // namespace

Status Committer::Commit(Batch batch, Wait wait, const Guard& guard) {
  if (batch.empty()) return {};
  if (core_.is_full() && batch.has_values()) VARVE_RETURN_IF_ERROR(WaitUntilNotFull(wait));
  std::unique_lock lock(mutex_, std::defer_lock);
  if (wait == Wait::kYes) {
    lock.lock();
  } else if (!LockBriefly(lock)) {
    return Status::WouldBlock();
  }
  VARVE_RETURN_IF_ERROR(broken_);
  VARVE_RETURN_IF_ERROR(core_.log->failure());
  VARVE_RETURN_IF_ERROR(unrecorded_);
  const bool has_room = active_->HasRoomFor(batch);
  if (wait == Wait::kNo && !CanCommitAtOnce(batch, has_room)) return Status::WouldBlock();
  if (!HasKeyspacesOf(batch)) return {Code::kClosed, "The keyspace has been dropped."};
  if (guard) VARVE_RETURN_IF_ERROR(guard(wait));
  if (!has_room) VARVE_RETURN_IF_ERROR(SealFor(batch));

  active_->PrefetchForAdd(batch);  // The misses pass while the log is written.
  batch.NumberFrom(core_.log->written_seq() + 1);
  const uint64_t now_ms = host::NowMs();
  batch.StartLifetimes(now_ms);
  VARVE_RETURN_IF_ERROR(core_.log->Append(batch, now_ms));
  VARVE_RETURN_IF_ERROR(Apply(batch, core_.log->time_ms(), now_ms));
  core_.written.user_bytes.Bump(batch.bytes().size() - batch.count() * Batch::kHeaderBytes);
  // An outsized entry should not hold its memory until the next write, which tries again anyway.
  if (wait == Wait::kYes && active_->arena()->used_bytes() > core_.options.memtable_bytes)
    (void)CatchingOutOfMemory([this] { return SealFor({}); });
  return {};
}

Status Committer::Replay(Batch batch, uint64_t time_ms) {
  const std::lock_guard lock(mutex_);
  return Apply(batch, time_ms, host::NowMs());
}

Status Committer::Flush(size_t min_bytes) {
  Seq sealed_seq = 0;
  {
    const std::lock_guard lock(mutex_);
    VARVE_RETURN_IF_ERROR(broken_);
    if (!active_->empty() && active_->arena()->used_bytes() >= min_bytes) {
      core_.arenas.Release();  // No burst of writes need follow.
      VARVE_RETURN_IF_ERROR(SealFor({}, Flusher::Retry::kNow));
    }
    sealed_seq = core_.timeline->visible_seq();
  }
  return flusher_.FlushThrough(sealed_seq);
}

Status Committer::Resume() {
  const std::lock_guard lock(mutex_);
  VARVE_RETURN_IF_ERROR(broken_);
  core_.log->WaitForSync();  // It may have met the cause just before that went.
  if (Status failure = core_.log->failure(); !failure.ok()) {
    const std::lock_guard restarting(core_.restart_mutex);
    unrecorded_ = std::move(failure);
    if (!active_->empty()) StartMemtablesFor({});
    VARVE_RETURN_IF_ERROR(flusher_.FlushWithoutLog());
    const bool keep_history = core_.retain_ms > 0 || core_.log->history().is_pinned();
    VARVE_RETURN_IF_ERROR(core_.log->Restart(keep_history));
  }
  VARVE_RETURN_IF_ERROR(flusher_.FlushThrough(kMaxSeq));
  unrecorded_ = Status();
  return {};
}

void Committer::Bar(std::optional<KeyspaceId> keyspace) {
  const std::lock_guard lock(mutex_);
  barred_ = keyspace;
}

void Committer::NoteCommits(KeyspaceId keyspace, bool notes) {
  const std::lock_guard lock(mutex_);
  active_->Join(keyspace)->set_notes_commits(notes);
}

Status Committer::AddKeyspace(const std::string& name, KeyspaceId* id) {
  const std::lock_guard lock(mutex_);
  return core_.timeline->Update([&](StoreView& next) {
    if (next.next_keyspace > kMaxKeyspaceId)
      return Status(Code::kTooLarge,
                    "The store has used up its keyspace ids. Export it to a new one.");
    *id = next.next_keyspace++;
    View& view = next.Edit(*id);
    view.tag = {*id, name};
    view.memtables = {active_->Join(*id)};
    // Like the others it has one for each sealed group, but these stay empty.
    view.memtables.resize(1 + next.sealed.size(), std::make_shared<Memtable>(active_->arena()));
    return OpenTree(StoredKeyspace::Named(name).levels, *core_.tables, &view.tree);
  });
}

Status Committer::RemoveKeyspace(KeyspaceId id, DeleteList dead) {
  const std::lock_guard lock(mutex_);
  VARVE_RETURN_IF_ERROR(core_.timeline->Update([&](StoreView& next) {
    // Its files go like those of any erasure.
    if (const std::shared_ptr<const View> view = next.Find(id); view->charter->erasure) {
      const uint64_t since_ms = std::min(OwedSince(*view), host::NowMs());
      next.clearing = ClearingBy(core_, next, since_ms + view->charter->erasure->within_ms);
      next.Edit(kDefaultKeyspace);  // Every thread watches that one for duties.
    }
    next.keyspaces.erase(id);
    if (!dead.empty())
      next.values = std::make_shared<ValueLog>(next.values->Without(std::move(dead)));
    core_.NoteSizes(next);
    return Status();
  }));
  active_->Leave(id);
  return {};
}

// Much of a full store may be garbage that a running merge is about to drop.
Status Committer::WaitUntilNotFull(Wait wait) {
  while (true) {
    const std::shared_ptr<const StoreView> store = core_.timeline->store();
    if (!core_.is_full()) return {};
    if (!store->Any([](const View& view) { return !view.merges.empty(); })) {
      return {Code::kNoSpace, "The volatile store " + core_.directory->path() +
                                  " is full: it holds half of its option memory. Delete some keys "
                                  "and call compact(), or open it with more."};
    }
    if (wait == Wait::kNo) return Status::WouldBlock();
    core_.timeline->WaitForChange(store->generation, std::chrono::seconds(1));
  }
}

bool Committer::HasKeyspacesOf(Batch batch) const {
  while (!batch.empty()) {
    const KeyspaceId keyspace = batch.PopRun().keyspace();
    if (keyspace == barred_ || !active_->Has(keyspace)) return false;
  }
  return true;
}

bool Committer::CanCommitAtOnce(const Batch& batch, bool has_room) const {
  if (batch.bytes().size() > kMaxBytesAtOnce || core_.log->MayWait(batch.bytes().size()))
    return false;
  return has_room || (MemtableGroup::CapacityFor(batch) <= core_.options.memtable_bytes &&
                      core_.timeline->store()->may_seal());
}

Status Committer::WaitForRoom(Flusher::Retry retry) {
  if (core_.timeline->store()->may_seal()) return {};
  const auto start = std::chrono::steady_clock::now();
  Status status = flusher_.MakeRoom(retry);
  core_.written.AddStall(std::chrono::steady_clock::now() - start);
  return status;
}

// Between commits. The log turns over with the memtable, so that a flush frees whole segments.
Status Committer::SealFor(const Batch& batch, Flusher::Retry retry) {
  const bool sealing = !active_->empty();
  if (sealing) {
    VARVE_RETURN_IF_ERROR(WaitForRoom(retry));
    VARVE_RETURN_IF_ERROR(core_.log->Roll());
  }
  StartMemtablesFor(MemtableGroup::CapacityFor(batch) <= core_.options.memtable_bytes ? batch
                                                                                      : Batch());
  if (sealing) flusher_.Schedule();
  return {};
}

// Seals the active memtables, or drops them if they are empty. Only an entry that is larger than a
// memtable gets a larger one.
void Committer::StartMemtablesFor(const Batch& batch) {
  const size_t capacity =
      std::max<size_t>(core_.options.memtable_bytes, MemtableGroup::CapacityFor(batch));
  // An outsized arena would not fit in the memory of the memtable that it is passed on to.
  ArenaSource* const arenas = capacity == core_.options.memtable_bytes ? &core_.arenas : nullptr;
  if (arenas == nullptr) core_.arenas.Release();
  auto next =
      std::make_unique<MemtableGroup>(capacity, core_.memtable_bytes, arenas, active_.get());
  if (!next->HasRoomFor(batch)) {
    next.reset();
    next = std::make_unique<MemtableGroup>(capacity, core_.memtable_bytes, arenas, active_.get(),
                                           false);
  }
  (void)core_.timeline->Update([&](StoreView& store) {
    if (!active_->empty()) store.sealed.insert(store.sealed.begin(), active_->last_seq());
    for (const auto& [id, before] : store.keyspaces) {
      auto& memtables = store.Edit(id).memtables;
      if (active_->empty()) memtables.erase(memtables.begin());
      memtables.insert(memtables.begin(), next->Join(id));
    }
    return Status();
  });
  active_ = std::move(next);
}

Status Committer::Apply(Batch batch, uint64_t time_ms, uint64_t clock_ms) {
  const Seq last_seq = batch.last_seq();
  const Status status = CatchingOutOfMemory([&] {
    while (!batch.empty()) {
      const bool has_room = active_->HasRoomFor(batch);
      const Batch piece = batch.PopUpTo(
          has_room ? batch.bytes().size() : core_.options.memtable_bytes / kPiecesPerMemtable);
      if (!has_room && !active_->HasRoomFor(piece)) {
        // The commit is in the log and must go through, above the memory ceiling if flushes fail.
        (void)WaitForRoom(Flusher::Retry::kAfterBackoff);
        StartMemtablesFor(piece);
        flusher_.Schedule();
      }
      active_->Add(piece, time_ms, clock_ms);
      if (const std::optional<size_t> stretch = active_->arena()->TakeStretchAhead()) {
        core_.executor.Post(Lane::kMemory,
                            [arena = active_->arena(), at = *stretch] { arena->Populate(at); });
      }
    }
    return Status();
  });
  if (!status.ok()) {
    broken_ = Status(status.code(),
                     std::string(status.message()) + " Close the store and open it again.");
    return broken_;
  }
  core_.timeline->set_visible_seq(last_seq);
  return {};
}

}  // namespace varve
