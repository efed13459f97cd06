#include "repair/examination.h"

#include <ranges>

#include "engine/host.h"
#include "repair/table_salvager.h"
#include "repair/value_check.h"
#include "tree/stored_tree.h"

namespace varve {
namespace {

class Examiner {
 public:
  Examiner(const Subject& store, Extent extent, Examination& result)
      : store_(store), extent_(extent), result_(result) {}

  Status Run() {
    VARVE_RETURN_IF_ERROR(CheckManifest());
    VARVE_RETURN_IF_ERROR(result_.manifest ? CheckWithManifest(*result_.manifest)
                                           : CheckWithoutManifest());
    for (const auto& [number, damage] : result_.log.damage) Add(SegmentName(number), damage);
    return result_.problems.empty() ? CheckAgreement(*result_.manifest) : Status();
  }

 private:
  void Add(const std::string& name, const Status& damage) {
    AddProblem(result_.problems, name, damage);
  }

  Status CheckManifest() {
    if (!result_.found.has_manifest) {
      Add(kManifestName, store_.Missing(kManifestName));
      return {};
    }
    std::string bytes;
    VARVE_RETURN_IF_ERROR(ReadManifestFile(store_.directory, &bytes));
    // A header holds only what the other files know too, so the records can be read without it.
    const std::string header = EncodeManifestHeader(store_.store_id);
    const bool header_is_intact = bytes.starts_with(header);
    if (bytes.size() >= header.size()) bytes.replace(0, header.size(), header);

    ManifestContents contents;
    const Status decoded = DecodeManifest(bytes, store_.directory.PathOf(kManifestName), &contents);
    if (!header_is_intact) {
      Add(kManifestName, store_.Damaged(kManifestName, "its header does not verify"));
    } else if (!decoded.ok()) {
      Add(kManifestName, decoded);
    } else {
      manifest_is_torn_ = extent_ == Extent::kAll && contents.intact_bytes < bytes.size();
    }
    if (decoded.ok()) result_.manifest = std::move(contents);
    return {};
  }

  Status CheckWithManifest(const ManifestContents& manifest) {
    std::map<uint64_t, NamedTable> named;
    for (const auto& [id, keyspace] : manifest.keyspaces)
      named.merge(TablesNamedIn(keyspace.levels));
    for (const auto& [number, table] : named)
      VARVE_RETURN_IF_ERROR(
          CheckOneTable({number, table.file_bytes, TableRole::kKeys, table.drops}));
    VARVE_RETURN_IF_ERROR(CheckValuesAndHistory(manifest));
    const bool lacks_file = !result_.found.Absent(manifest.FileNames()).empty();
    result_.log_plan = LogPlan::Of(manifest.marks.log, manifest.marks.flushed_seq);
    result_.log_plan.manifest_is_behind = manifest_is_torn_ && result_.lacks_table;
    if (extent_ == Extent::kRecorded || result_.found.is_backup) {
      result_.log_plan.EndAtSynced();
    } else {
      VARVE_RETURN_IF_ERROR(result_.log_plan.AddUnlisted(store_, result_.found.segments));
    }
    VARVE_RETURN_IF_ERROR(CheckLog(store_, result_.log_plan, &result_.log));
    result_.value_sources = result_.log_plan.segments;
    if (manifest_is_torn_ && (lacks_file || result_.log.is_incomplete))
      Add(kManifestName, store_.Damaged(kManifestName, "its last record does not verify"));
    if (result_.log.keyspaces.lower_bound(manifest.marks.next_keyspace) !=
        result_.log.keyspaces.end())
      Add(kManifestName, LacksKeyspace(store_.directory));
    if (extent_ == Extent::kRecorded || (!result_.lacks_table && !result_.log.is_incomplete))
      return {};

    // The manifest may have lost its last records, and with them the tables that took over.
    for (const uint64_t number : result_.found.tables) {
      if (!named.contains(number)) VARVE_RETURN_IF_ERROR(CheckUnnamed(number));
    }
    return {};
  }

  Status CheckValuesAndHistory(const ManifestContents& manifest) {
    Status damage;
    for (const auto& [first_seq, holding] : manifest.values.holdings) {
      VARVE_RETURN_IF_ERROR(CheckHolding(store_, holding, &damage));
      Add(holding.name(), damage);
    }
    Seq end_seq = manifest.marks.log.segments.front().first_seq;
    for (const SegmentInfo& segment : std::views::reverse(manifest.marks.history)) {
      VARVE_RETURN_IF_ERROR(
          CheckRetained(store_, segment, std::exchange(end_seq, segment.first_seq), &damage));
      Add(SegmentName(segment.number), damage);
    }
    return {};
  }

  Status CheckAgreement(const ManifestContents& manifest) {
    std::unique_ptr<TransferQueue> queue;
    VARVE_RETURN_IF_ERROR(TransferQueue::Create(store_.directory, IoEngine::kThreads, &queue));
    History history(nullptr);
    TableSalvager reader(store_, 0, std::move(queue));
    StoredData data;
    for (const auto& [id, keyspace] : manifest.keyspaces)
      VARVE_RETURN_IF_ERROR(OpenTree(keyspace.levels, reader.tables(), &data.keyspaces[id].tree));
    VARVE_RETURN_IF_ERROR(OpenValues(manifest.values, reader.tables(), history, &data.values));
    Status damage;
    VARVE_RETURN_IF_ERROR(CheckPointers(store_, data, reader.tables(), reader.queue(), &damage));
    Add(kManifestName, damage);
    return {};
  }

  Status CheckWithoutManifest() {
    for (const uint64_t number : result_.found.tables) VARVE_RETURN_IF_ERROR(CheckUnnamed(number));
    LogPlan& plan = result_.log_plan;
    plan.has_manifest = false;
    VARVE_RETURN_IF_ERROR(plan.AddUnlisted(store_, result_.found.segments));
    result_.value_sources = plan.segments;
    // These were there only for values or the feed, and replaying them would undo later deletes.
    std::erase_if(plan.segments,
                  [this](const SegmentSpan& span) { return span.end_seq <= stored_seq_ + 1; });
    // A segment is removed only once it has been flushed.
    const auto first = std::find_if(plan.segments.begin(), plan.segments.end(),
                                    [](const SegmentSpan& span) { return span.first_seq != 0; });
    if (first != plan.segments.end())
      plan.flushed_seq = std::min(first->first_seq, first->end_seq) - 1;
    return CheckLog(store_, plan, &result_.log);
  }

  Status CheckUnnamed(uint64_t number) {
    result_.unnamed_tables.push_back(number);
    return CheckOneTable({number});
  }

  Status CheckOneTable(const TableFile& table) {
    TableFindings findings;
    VARVE_RETURN_IF_ERROR(CheckTable(store_, table, nullptr, &findings));
    if (findings.damage.ok()) {
      stored_seq_ = std::max(stored_seq_, findings.stored_seq);
      return {};
    }
    result_.lacks_table = result_.lacks_table || findings.missing;
    result_.damaged_tables.push_back(table);
    Add(TableName(table.number), findings.damage);
    return {};
  }

  const Subject store_;
  const Extent extent_;
  Examination& result_;
  bool manifest_is_torn_ = false;
  Seq stored_seq_ = 0;  // By the word of the sound tables.
};

}  // namespace

Status EnterStore(Directory& directory, Inventory* found) {
  VARVE_RETURN_IF_ERROR(found->Take(directory));
  if (found->has_lock) {
    VARVE_RETURN_IF_ERROR(directory.Lock(kLockName));
    VARVE_RETURN_IF_ERROR(found->Take(directory));
    found->has_lock = true;
  }
  bool exists = false;
  VARVE_RETURN_IF_ERROR(found->HoldsStore(directory, &exists));
  // In these cases no examination comes first to look for a newer format.
  if (!exists || found->has_unfinished_repair) VARVE_RETURN_IF_ERROR(found->CheckStamps(directory));
  return exists ? Status() : NoStoreIn(directory.path());
}

Status Examine(Directory& directory, const Inventory& found, Examination* examination,
               Extent extent, const std::atomic<bool>* cancelled) {
  std::optional<uint64_t> store_id;
  VARVE_RETURN_IF_ERROR(found.CheckStamps(directory, &store_id));
  *examination = {};
  examination->found = found;
  // Without its id nothing of a store verifies, and any other will do.
  examination->store_id = store_id ? *store_id : host::RandomId();
  return Examiner({directory, examination->store_id, cancelled}, extent, *examination).Run();
}

Status ReadManifestFile(Directory& directory, std::string* bytes) {
  std::unique_ptr<File> file;
  VARVE_RETURN_IF_ERROR(directory.Open(kManifestName, Caching::kBuffered, &file));
  file->DropCache();
  return ReadWhole(*file, bytes);
}

}  // namespace varve
