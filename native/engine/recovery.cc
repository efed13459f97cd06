#include "engine/recovery.h"

#include <map>

#include "engine/inventory.h"
#include "log/log_recovery.h"

namespace varve {
namespace {

uint64_t After(std::span<const uint64_t> numbers) {
  return numbers.empty() ? 1 : numbers.back() + 1;
}

class Recovery {
 public:
  explicit Recovery(Core& core)
      : core_(core), directory_(*core.directory), options_(core.options) {}

  Status Run(Recovered* recovered) {
    // The first look is so as not to leave a lock file where there is no store.
    VARVE_RETURN_IF_ERROR(TakeInventory());
    VARVE_RETURN_IF_ERROR(directory_.Lock(kLockName));
    VARVE_RETURN_IF_ERROR(TakeInventory());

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
    VARVE_RETURN_IF_ERROR(SetUpTableStore());

    recovered->active =
        std::make_shared<Memtable>(options_.memtable_bytes, 0, core_.memtable_bytes);
    View view;
    VARVE_RETURN_IF_ERROR(OpenTree(&view.tree));
    view.memtables = {recovered->active};
    view.flushed_seq = stored_.marks.flushed_seq;
    view.policy_state = stored_.marks.policy_state;
    core_.manifest = std::make_unique<ManifestWriter>(directory_, stored_.store_id, view.tree);
    core_.timeline = std::make_unique<Timeline>(std::move(view));
    core_.timeline->set_visible_seq(stored_.marks.flushed_seq);

    // Unfinished tables go first: on a full disk they may be what stands in the way.
    for (const uint64_t number : found_.tables) {
      if (!tables_.contains(number)) (void)directory_.Remove(TableName(number));
    }
    VARVE_RETURN_IF_ERROR(StartLog(recovered->log));
    core_.tables->set_removes_files(true);
    return {};
  }

 private:
  Status TakeInventory() {
    VARVE_RETURN_IF_ERROR(found_.Take(directory_));
    if (found_.has_manifest && options_.error_if_exists) return StoreExists(directory_.path());
    return found_.empty() && !options_.create_if_missing ? NoStore(directory_.path()) : Status();
  }

  Status ReadManifest() {
    std::unique_ptr<File> file;
    VARVE_RETURN_IF_ERROR(OpenDurable(directory_, kManifestName, &file));
    uint64_t size = 0;
    VARVE_RETURN_IF_ERROR(file->Size(&size));
    std::string bytes(size, '\0');
    VARVE_RETURN_IF_ERROR(file->Read(0, bytes));
    VARVE_RETURN_IF_ERROR(DecodeManifest(bytes, file->path(), &stored_));
    // After a kill its name may not be durable, and files are about to be removed on its word.
    return directory_.Sync();
  }

  // A crash during creation leaves empty segments at most. Anything more needs its manifest.
  Status CheckNothingWasStored() {
    bool has_data = !found_.tables.empty();
    for (const uint64_t number : found_.segments) {
      std::unique_ptr<File> file;
      VARVE_RETURN_IF_ERROR(directory_.Open(SegmentName(number), Caching::kBuffered, &file));
      uint64_t size = 0;
      VARVE_RETURN_IF_ERROR(file->Size(&size));
      has_data = has_data || size > sizeof(SegmentHeader);
    }
    if (has_data) return Status::Corruption(directory_.PathOf(kManifestName), "it is missing");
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
        std::max(stored_.marks.next_table_number, After(found_.tables)),
        TableStore::Options{options_.io, options_.mappable_bytes, unmapped_mode,
                            options_.cache_bytes(), options_.max_open_files});
    return {};
  }

  Status OpenTables() {
    std::map<uint64_t, uint64_t> sizes;
    uint64_t total_bytes = 0;
    for (const StoredLevel& level : stored_.levels) {
      for (const StoredNode& node : level.nodes) {
        for (const StoredSlice& slice : node.slices) {
          if (sizes.emplace(slice.table_number, slice.file_bytes).second)
            total_bytes += slice.file_bytes;
        }
      }
    }
    core_.tables->set_live_bytes(total_bytes);
    for (const auto& [number, bytes] : sizes) {
      VARVE_RETURN_IF_ERROR(core_.tables->Open(number, bytes, &tables_[number]));
    }
    return {};
  }

  Status OpenTree(std::shared_ptr<const Tree>* opened) {
    VARVE_RETURN_IF_ERROR(OpenTables());
    auto tree = std::make_shared<Tree>();
    for (const StoredLevel& level : stored_.levels) {
      Nodes nodes;
      for (const StoredNode& stored : level.nodes) {
        Node node{stored.range, {}, tree->next_id++};
        for (const StoredSlice& slice : stored.slices) {
          node.slices.push_back({tables_.at(slice.table_number), slice.range, tree->next_id++});
        }
        nodes.push_back(std::make_shared<Node>(std::move(node)));
      }
      tree->levels.push_back(std::make_shared<Level>(tree->next_id++, std::move(nodes)));
    }
    *opened = std::move(tree);
    return {};
  }

  // Old segments are never appended to. The manifest cuts off their torn tails, by recording
  // where the new one begins.
  Status StartLog(const RecoveredLog& recovered) {
    core_.log = std::make_unique<LogWriter>(directory_, stored_.store_id, options_.segment_bytes,
                                            recovered, After(found_.segments));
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
  std::map<uint64_t, std::shared_ptr<const Table>> tables_;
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
