#include "engine/recovery.h"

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
      VARVE_RETURN_IF_ERROR(RecoverLog(directory_, stored_.store_id, stored_.marks.log,
                                       found_.segments, &recovered->log));
    } else {
      VARVE_RETURN_IF_ERROR(CheckNothingWasStored());
      VARVE_RETURN_IF_ERROR(directory_.SyncParent());
      stored_.store_id = host::RandomId();
      stored_.levels = {{0, {StoredNode()}}};
    }
    // The tables that are named are checked as they open.
    Inventory others = found_;
    std::erase_if(others.tables, [named = TablesNamedIn(stored_.levels)](uint64_t number) {
      return named.contains(number);
    });
    VARVE_RETURN_IF_ERROR(others.CheckStamps(directory_));
    VARVE_RETURN_IF_ERROR(SetUpTableStore());

    recovered->active =
        std::make_shared<Memtable>(options_.memtable_bytes, 0, core_.memtable_bytes);
    View view;
    VARVE_RETURN_IF_ERROR(OpenTree(stored_.levels, *core_.tables, &view.tree));
    view.memtables = {recovered->active};
    view.flushed_seq = view.stored_seq = stored_.marks.flushed_seq;
    view.policy = options_.policy;
    view.policy_state = stored_.marks.policy_state;
    core_.manifest = std::make_unique<ManifestWriter>(directory_, stored_.store_id, view.tree);
    core_.timeline = std::make_unique<Timeline>(std::move(view));
    core_.timeline->set_visible_seq(stored_.marks.flushed_seq);

    // Unfinished tables go first: on a full disk they may be what stands in the way.
    for (const uint64_t number : others.tables) (void)directory_.Remove(TableName(number));
    for (const std::string& name : found_.staged) (void)directory_.Remove(name);
    VARVE_RETURN_IF_ERROR(StartLog(recovered->log));
    core_.tables->set_removes_files(true);
    return {};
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
    VARVE_RETURN_IF_ERROR(CheckNothingIsMissing(stored_.intact_bytes < bytes.size()));
    // After a kill its name may not be durable, and files are about to be removed on its word.
    return directory_.Sync();
  }

  // A file goes only once the record that drops it is durable. So if one is missing, a record that
  // looked torn is damaged, and even a manifest that looks whole may have lost its end.
  Status CheckNothingIsMissing(bool manifest_is_torn) const {
    std::string missing;
    for (const SegmentInfo& segment : stored_.marks.log.segments) {
      if (!std::binary_search(found_.segments.begin(), found_.segments.end(), segment.number))
        missing = SegmentName(segment.number);
    }
    for (const auto& [number, bytes] : TablesNamedIn(stored_.levels)) {
      if (!std::binary_search(found_.tables.begin(), found_.tables.end(), number))
        missing = TableName(number);
    }
    if (missing.empty()) return {};
    if (manifest_is_torn) {
      return Status::Corruption(
          directory_.PathOf(kManifestName),
          "its end does not verify, and the rest names " + missing + ", which is missing");
    }
    return MissingFile(directory_, missing);
  }

  Status CheckNothingWasStored() {
    bool has_data = false;
    VARVE_RETURN_IF_ERROR(found_.HoldsStore(directory_, &has_data));
    if (has_data) return MissingFile(directory_, kManifestName);
    return options_.create_if_missing ? Status() : NoStore(directory_.path());
  }

  Status ProbeDirectIo() {
    std::unique_ptr<File> file;
    Status status = directory_.Create(kProbeName, Caching::kDirect, &file);
    (void)directory_.Remove(kProbeName);
    return status;
  }

  Status SetUpTableStore() {
    std::unique_ptr<IoQueue> queue;
    VARVE_RETURN_IF_ERROR(
        directory_.NewQueue(options_.io_engine, TransferQueue::kDepth, nullptr, &queue));
    core_.io_engine = queue->engine();
    core_.ReturnQueue(std::make_unique<TransferQueue>(std::move(queue)));

    IoMode unmapped_mode = IoMode::kDirect;
    if (options_.io == IoMode::kDirect || options_.io == IoMode::kAuto) {
      Status direct = ProbeDirectIo();
      if (direct.code() == Code::kUnsupported && options_.io == IoMode::kAuto) {
        unmapped_mode = IoMode::kBuffered;
      } else if (!direct.ok()) {
        return direct;
      }
    }
    core_.tables = std::make_unique<TableStore>(
        directory_, core_.executor, stored_.store_id,
        std::max(stored_.marks.next_table_number, found_.next_table()),
        TableStore::Options{options_.io, options_.mappable_bytes, unmapped_mode,
                            options_.cache_bytes(), options_.max_open_files});
    return {};
  }

  // Old segments are never appended to. The manifest cuts off their torn tails, by recording
  // where the new one begins.
  Status StartLog(const RecoveredLog& recovered) {
    core_.log = std::make_unique<LogWriter>(directory_, stored_.store_id, options_.segment_bytes,
                                            recovered, found_.next_segment());
    VARVE_RETURN_IF_ERROR(core_.log->Roll());
    VARVE_RETURN_IF_ERROR(core_.SyncLog());
    for (const uint64_t number : found_.segments) {
      const auto is_this = [number](const SegmentInfo& kept) { return kept.number == number; };
      if (std::none_of(recovered.state.segments.begin(), recovered.state.segments.end(), is_this)) {
        (void)directory_.Remove(SegmentName(number));
      }
    }
    return {};
  }

  Core& core_;
  Directory& directory_;
  const Options& options_;
  Inventory found_;
  ManifestContents stored_;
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
