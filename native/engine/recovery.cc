#include "engine/recovery.h"

#include "engine/amendment.h"
#include "engine/inventory.h"
#include "log/log_recovery.h"
#include "tree/stored_tree.h"

namespace varve {
namespace {

class Recovery {
 public:
  explicit Recovery(Core& core)
      : core_(core), directory_(*core.directory), options_(core.options) {}

  Status Run(Recovered* recovered) {
    // The first look is so as not to leave a lock file where there is no store.
    VARVE_RETURN_IF_ERROR(TakeInventory());
    VARVE_RETURN_IF_ERROR(directory_.Lock(kLockName));
    VARVE_RETURN_IF_ERROR(TakeInventory());

    Status status = Build(recovered);
    // What looks like damage may be the work of a newer release.
    if (status.code() == Code::kCorruption) VARVE_RETURN_IF_ERROR(found_.CheckStamps(directory_));
    return status;
  }

 private:
  Status Build(Recovered* recovered) {
    if (found_.has_unfinished_repair) return UnfinishedRepair(directory_);
    if (found_.has_manifest) {
      VARVE_RETURN_IF_ERROR(ReadManifest());
      VARVE_RETURN_IF_ERROR(ReadLog(&recovered->log));
      if (recovered->log.last_keyspace >= stored_.marks.next_keyspace)
        return LacksKeyspace(directory_);
    } else {
      VARVE_RETURN_IF_ERROR(CheckNothingWasStored());
      VARVE_RETURN_IF_ERROR(directory_.SyncParent());
      stored_.store_id = host::RandomId();
      stored_.keyspaces[kDefaultKeyspace] = StoredKeyspace::Named({});
    }
    for (const auto& [id, keyspace] : stored_.keyspaces) {
      VARVE_RETURN_IF_ERROR(CheckAmendment(
          keyspace.charter, id == kDefaultKeyspace ? options_.keyspace : KeyspaceOptions(),
          options_.retain_ms.value_or(stored_.marks.retain_ms)));
    }

    // The tables and packs that are named are checked as they open.
    const std::set<std::string> named = stored_.FileNames();
    Inventory others = found_;
    std::erase_if(others.tables,
                  [&](uint64_t number) { return named.contains(TableName(number)); });
    std::erase_if(others.packs, [&](uint64_t number) {
      return named.contains(TableName(number, TableRole::kPack));
    });
    VARVE_RETURN_IF_ERROR(others.CheckStamps(directory_));
    VARVE_RETURN_IF_ERROR(
        core_.SetUpTables(stored_, std::max(stored_.marks.next_table_number, found_.next_table())));
    VARVE_RETURN_IF_ERROR(SetUpLog(recovered->log));
    VARVE_RETURN_IF_ERROR(SetUpTimeline(recovered));

    // Unfinished tables and packs go first: on a full disk they may be what stands in the way.
    others.segments.clear();
    for (const std::string& name : others.DataFiles()) core_.tables->Abandon(name);
    for (const std::string& name : found_.staged) (void)directory_.Remove(name);
    RemoveOutdatedIndexes();
    core_.lineage = found_.is_backup ? host::RandomId() : stored_.marks.lineage;
    core_.tables->set_removes_files(true);
    VARVE_RETURN_IF_ERROR(StartLog(recovered->log));
    if (!found_.is_backup) return {};
    // Only now does the manifest cut off what the mark had recovery pass over.
    VARVE_RETURN_IF_ERROR(directory_.Remove(kBackupName));
    return directory_.Sync();
  }

  Status TakeInventory() {
    VARVE_RETURN_IF_ERROR(found_.Take(directory_));
    if (found_.has_manifest && options_.error_if_exists) return StoreExists(directory_.path());
    return found_.empty() && !options_.create_if_missing ? NoStore(directory_.path()) : Status();
  }

  Status ReadManifest() {
    std::unique_ptr<File> file;
    VARVE_RETURN_IF_ERROR(OpenDurable(directory_, kManifestName, &file));
    std::string bytes;
    VARVE_RETURN_IF_ERROR(ReadWhole(*file, &bytes));
    VARVE_RETURN_IF_ERROR(DecodeManifest(bytes, file->path(), &stored_));
    manifest_is_torn_ = stored_.intact_bytes < bytes.size();
    VARVE_RETURN_IF_ERROR(CheckNothingIsMissing());
    // After a kill its name may not be durable, and files are about to be removed on its word.
    return directory_.Sync();
  }

  // A file goes only once the record that drops it is durable. So if one is missing, a record that
  // looked torn is damaged, and even a manifest that looks whole may have lost its end.
  Status CheckNothingIsMissing() const {
    const std::set<std::string> absent = found_.Absent(stored_.FileNames());
    if (absent.empty()) return {};
    const std::string& missing = *absent.rbegin();
    if (manifest_is_torn_) {
      return Status::Corruption(
          directory_.PathOf(kManifestName),
          "its end does not verify, and the rest names " + missing + ", which is missing");
    }
    return MissingFile(directory_, missing);
  }

  // A segment that is gone for the same reason need not have been named yet, and leaves a gap.
  Status ReadLog(RecoveredLog* log) const {
    Status status = RecoverLog(directory_, stored_.store_id, stored_.marks.log,
                               found_.LogAfter(stored_.marks.log), log);
    if (status.code() != Code::kCorruption || !manifest_is_torn_) return status;
    return {Code::kCorruption, "The end of " + directory_.PathOf(kManifestName) +
                                   " does not verify, or else " + std::string(status.message())};
  }

  Status CheckNothingWasStored() {
    bool has_data = false;
    VARVE_RETURN_IF_ERROR(found_.HoldsStore(directory_, &has_data));
    if (has_data) return MissingFile(directory_, kManifestName);
    return options_.create_if_missing ? Status() : NoStore(directory_.path());
  }

  // Another keyspace's goes when that is opened in another mode.
  void RemoveOutdatedIndexes() {
    std::set<std::string> outdated(found_.indexes.begin(), found_.indexes.end());
    for (const auto& [id, keyspace] : stored_.keyspaces) {
      if (!keyspace.charter.erasure &&
          (id != kDefaultKeyspace || options_.keyspace.point_index == IndexMode::kAll))
        outdated.erase(IndexName(id));
    }
    for (const std::string& name : outdated) (void)directory_.Remove(name);
  }

  Status SetUpLog(RecoveredLog& recovered) {
    core_.retain_ms = options_.retain_ms.value_or(stored_.marks.retain_ms);
    recovered.history = stored_.marks.history;
    for (const SegmentInfo& segment : recovered.history) {
      std::unique_ptr<File> file;
      VARVE_RETURN_IF_ERROR(OpenWithSize(directory_, SegmentName(segment.number), &file,
                                         &recovered.file_bytes[segment.number]));
    }
    core_.log = std::make_unique<LogWriter>(
        directory_, stored_.store_id, options_.segment_bytes, recovered, found_.next_segment(),
        [&tables = *core_.tables](uint64_t number) { tables.Discard(SegmentName(number)); },
        options_.keyspace.medium_bytes);
    return {};
  }

  Status SetUpTimeline(Recovered* recovered) {
    recovered->active = std::make_unique<MemtableGroup>(options_.memtable_bytes,
                                                        core_.memtable_bytes, &core_.arenas);
    core_.timeline->set_visible_seq(stored_.marks.flushed_seq);
    return core_.timeline->Update([&](StoreView& store) {
      for (const auto& [id, stored] : stored_.keyspaces) {
        View& view = store.Edit(id);
        view.tag = {id, stored.name};
        view.policy_state = stored.policy_state;
        view.charter = std::make_shared<Charter>(stored.charter);
        view.memtables = {recovered->active->Join(id)};
        recovered->active->Join(id)->set_notes_commits(stored.charter.history.has_value());
        VARVE_RETURN_IF_ERROR(OpenTree(stored.levels, *core_.tables, &view.tree));
      }
      VARVE_RETURN_IF_ERROR(
          OpenValues(stored_.values, *core_.tables, core_.log->history(), &store.values));
      store.next_keyspace = stored_.marks.next_keyspace;
      store.clearing = stored_.marks.clearing;
      store.flushed_seq = store.stored_seq = stored_.marks.flushed_seq;
      core_.NoteSizes(store);
      core_.manifest =
          std::make_unique<ManifestWriter>(directory_, stored_.store_id, DataOf(store));
      return Status();
    });
  }

  // Old segments are never appended to. The manifest cuts off their torn tails, by recording
  // where the new one begins.
  Status StartLog(const RecoveredLog& recovered) {
    VARVE_RETURN_IF_ERROR(core_.log->Roll());
    VARVE_RETURN_IF_ERROR(core_.SyncLog());
    stored_.marks.log = recovered.state;
    const std::set<std::string> kept = stored_.FileNames();
    for (const uint64_t number : found_.segments) {
      if (!kept.contains(SegmentName(number))) core_.tables->Abandon(SegmentName(number));
    }
    return {};
  }

  Core& core_;
  Directory& directory_;
  const Options& options_;
  Inventory found_;
  ManifestContents stored_;
  bool manifest_is_torn_ = false;
};

}  // namespace

Status StoreExists(const std::string& path) {
  return {Code::kExists, "A store exists in " + path + ", and errorIfExists is set."};
}

Status NoStore(const std::string& path) {
  return {Code::kNotFound, "The store " + path + " does not exist, and createIfMissing is off."};
}

Status Recover(Core& core, Recovered* recovered) { return Recovery(core).Run(recovered); }

}  // namespace varve
