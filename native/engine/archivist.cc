#include "engine/archivist.h"

#include "engine/archive_writer.h"
#include "engine/job_meter.h"

namespace varve {
namespace {

constexpr Bytes kArchiveSuffix = ".varc";

uint64_t NextExpiryOf(const Chronicle& history) {
  if (!history.archives.empty()) return history.archives.front().to.time_ms + history.retain_ms;
  return history.marks.empty() ? kNever : history.marks.front().commit.time_ms + history.retain_ms;
}

void RaiseFloor(Chronicle& history, const Moment& floor) {
  history.floor = {floor.seq, std::max(floor.time_ms, history.floor.time_ms)};
  std::erase_if(history.marks,
                [&](const Chronicle::Mark& mark) { return mark.commit.seq <= floor.seq; });
}

}  // namespace

uint64_t Archivist::NextDue() const {
  const std::shared_ptr<const StoreView> store = core_.timeline->store();
  uint64_t due_ms = kNever;
  for (const auto& [id, view] : store->keyspaces) {
    if (const std::optional<Chronicle>& history = view->charter->history)
      due_ms = std::min(due_ms, ArchiveEnd(*history) ? 0 : NextExpiryOf(*history));
  }
  return due_ms;
}

Status Archivist::Run(const std::atomic<bool>& cancelled) {
  std::vector<KeyspaceId> keyspaces;
  for (const std::shared_ptr<const StoreView> store = core_.timeline->store();
       const auto& [id, view] : store->keyspaces) {
    if (view->charter->history) keyspaces.push_back(id);
  }
  for (const KeyspaceId id : keyspaces) VARVE_RETURN_IF_ERROR(Expire(id));
  for (const KeyspaceId id : keyspaces) {
    const std::shared_ptr<const Charter> charter = core_.timeline->view(id)->charter;
    if (const std::optional<Moment> end =
            charter->history ? ArchiveEnd(*charter->history) : std::nullopt)
      VARVE_RETURN_IF_ERROR(AddArchive(id, *end, cancelled));
  }
  return {};
}

// Each archive repeats the state at its start. Waiting for a multiple of that keeps the bytes
// written for each byte the same, however long the history grows. The newest quarter stays.
std::optional<Moment> Archivist::ArchiveEnd(const Chronicle& history) const {
  constexpr uint64_t kLeastMemtables = 8;
  constexpr uint64_t kTimesCarried = 4;
  uint64_t bytes = 0;
  for (const Chronicle::Mark& mark : history.marks) bytes += mark.bytes;
  if (history.archive_path.empty() ||
      bytes < std::max(kLeastMemtables * core_.options.memtable_bytes,
                       kTimesCarried * history.carried_bytes)) {
    return std::nullopt;
  }
  uint64_t left = bytes;
  for (const Chronicle::Mark& mark : history.marks) {
    left -= mark.bytes;
    if (left <= bytes / 4) return mark.commit;
  }
  return std::nullopt;
}

// Stores may share a directory, and so may a store and what has been restored from its backup.
std::string Archivist::PrefixFor(KeyspaceId keyspace) const {
  return std::to_string(core_.tables->store_id() ^ core_.lineage) + "-" + std::to_string(keyspace) +
         "-";
}

Status Archivist::Change(KeyspaceId keyspace, const std::function<void(Chronicle&)>& change) {
  VARVE_RETURN_IF_ERROR(core_.timeline->Update([&](StoreView& next) {
    if (std::optional<Chronicle>& history = next.Edit(keyspace).EditCharter().history)
      change(*history);
    return Status();
  }));
  return core_.Save();
}

Status Archivist::Expire(KeyspaceId keyspace) {
  const uint64_t now_ms = host::NowMs();
  const std::shared_ptr<const Charter> before = core_.timeline->view(keyspace)->charter;
  if (!before->history || NextExpiryOf(*before->history) > now_ms) return {};
  VARVE_RETURN_IF_ERROR(Change(keyspace, [&](Chronicle& history) {
    while (NextExpiryOf(history) <= now_ms) {
      if (history.archives.empty()) {
        RaiseFloor(history, Moment(history.marks.front().commit));
      } else {
        history.archives.erase(history.archives.begin());
      }
    }
  }));
  const std::shared_ptr<const Charter> after = core_.timeline->view(keyspace)->charter;
  return before->history->archives.empty() || !after->history
             ? Status()
             : RemoveExpired(keyspace, *after->history);
}

// By their names, which finds those too that a crash left behind.
Status Archivist::RemoveExpired(KeyspaceId keyspace, const Chronicle& history) {
  std::unique_ptr<Directory> directory;
  const Status opened = host::OpenDirectory(history.archive_path, false, &directory);
  if (!opened.ok()) return opened.code() == Code::kNotFound ? Status() : opened;
  std::vector<std::string> names;
  VARVE_RETURN_IF_ERROR(directory->List(&names));
  const std::string prefix = PrefixFor(keyspace);
  for (const std::string& name : names) {
    if (!name.starts_with(prefix) || !name.ends_with(kArchiveSuffix)) continue;
    Seq end_seq = kMaxSeq;
    std::from_chars(name.data() + prefix.size(), name.data() + name.size(), end_seq);
    if (end_seq <= history.oldest().seq) VARVE_RETURN_IF_ERROR(directory->Remove(name));
  }
  return {};
}

Status Archivist::AddArchive(KeyspaceId keyspace, const Moment& end,
                             const std::atomic<bool>& cancelled) {
  const JobMeter meter(core_, JobReport::Kind::kArchive);
  std::shared_ptr<const View> view = core_.timeline->view(keyspace);
  if (!view->charter->history) return {};
  std::unique_ptr<Directory> directory;
  VARVE_RETURN_IF_ERROR(
      host::OpenDirectory(view->charter->history->archive_path, true, &directory));
  // A copy of the store may be writing one that ends at the same place.
  const std::string name = PrefixFor(keyspace) + NumberedName(end.seq, "-") +
                           NumberedName(host::RandomId() % 100'000'000, kArchiveSuffix);
  const Moment from = view->charter->floor();
  Archive archive{
      name, core_.tables->NewNumber(), 0, from, {end.seq, std::max(end.time_ms, from.time_ms)}};

  ArchiveSizes sizes;
  const Status written = core_.WithTransferQueue([&](TransferQueue& queue) {
    return WriteArchive(core_, queue, std::move(view), archive, *directory, cancelled, &sizes);
  });
  if (!written.ok() || sizes.file_bytes == 0)
    (void)directory->Remove(std::exchange(archive.name, {}));
  VARVE_RETURN_IF_ERROR(written);

  archive.file_bytes = sizes.file_bytes;
  VARVE_RETURN_IF_ERROR(Change(keyspace, [&](Chronicle& history) {
    history.archives.push_back(archive);
    history.carried_bytes = sizes.state_bytes;
    RaiseFloor(history, archive.to);
  }));
  return core_.timeline->Update([&](StoreView& next) {
    next.Edit(keyspace).AddReport(meter.Finish(
        {.status = {}, .read_bytes = sizes.read_bytes, .written_bytes = sizes.file_bytes}));
    return Status();
  });
}

}  // namespace varve
