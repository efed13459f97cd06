#include "repair/examination.h"

#include "engine/host.h"
#include "tree/stored_tree.h"

namespace varve {
namespace {

class Examiner {
 public:
  Examiner(Directory& directory, Examination& result)
      : store_{directory, result.store_id}, result_(result) {}

  Status Run() {
    VARVE_RETURN_IF_ERROR(CheckManifest());
    VARVE_RETURN_IF_ERROR(result_.manifest ? CheckWithManifest(*result_.manifest)
                                           : CheckWithoutManifest());
    for (const auto& [number, damage] : result_.log.damage) Add(SegmentName(number), damage);
    return {};
  }

 private:
  void Add(const std::string& name, const Status& damage) {
    result_.problems.push_back(Problem::Of(name, damage));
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
      manifest_is_torn_ = contents.intact_bytes < bytes.size();
    }
    if (decoded.ok()) result_.manifest = std::move(contents);
    return {};
  }

  Status CheckWithManifest(const ManifestContents& manifest) {
    const std::map<uint64_t, uint64_t> named = TablesNamedIn(manifest.levels);
    for (const auto& [number, bytes] : named) VARVE_RETURN_IF_ERROR(CheckOneTable({number, bytes}));
    result_.log_plan = LogPlan::Of(manifest.marks.log, manifest.marks.flushed_seq);
    result_.log_plan.manifest_is_behind = manifest_is_torn_ && result_.lacks_table;
    VARVE_RETURN_IF_ERROR(result_.log_plan.AddUnlisted(store_, result_.found.segments));
    VARVE_RETURN_IF_ERROR(CheckLog(store_, result_.log_plan, &result_.log));
    if (!result_.lacks_table && !result_.log.is_incomplete) return {};

    // The manifest may have lost its last records, and with them the tables that took over.
    for (const uint64_t number : result_.found.tables) {
      if (!named.contains(number)) VARVE_RETURN_IF_ERROR(CheckUnnamed(number));
    }
    if (manifest_is_torn_)
      Add(kManifestName, store_.Damaged(kManifestName, "its last record does not verify"));
    return {};
  }

  Status CheckWithoutManifest() {
    for (const uint64_t number : result_.found.tables) VARVE_RETURN_IF_ERROR(CheckUnnamed(number));
    LogPlan& plan = result_.log_plan;
    plan.has_manifest = false;
    VARVE_RETURN_IF_ERROR(plan.AddUnlisted(store_, result_.found.segments));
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
    if (findings.damage.ok()) return {};
    result_.lacks_table = result_.lacks_table || findings.missing;
    result_.damaged_tables.push_back(table);
    Add(TableName(table.number), findings.damage);
    return {};
  }

  const Subject store_;
  Examination& result_;
  bool manifest_is_torn_ = false;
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

Status NoStoreIn(const std::string& path) {
  return {Code::kNotFound, "There is no store in " + path + "."};
}

Status Examine(Directory& directory, const Inventory& found, Examination* examination) {
  std::optional<uint64_t> store_id;
  VARVE_RETURN_IF_ERROR(found.CheckStamps(directory, &store_id));
  *examination = {};
  examination->found = found;
  // Without its id nothing of a store verifies, and any other will do.
  examination->store_id = store_id ? *store_id : host::RandomId();
  return Examiner(directory, *examination).Run();
}

Status ReadManifestFile(Directory& directory, std::string* bytes) {
  std::unique_ptr<File> file;
  VARVE_RETURN_IF_ERROR(directory.Open(kManifestName, Caching::kBuffered, &file));
  file->DropCache();
  return ReadWhole(*file, bytes);
}

}  // namespace varve
