#include "engine/inventory.h"

#include <map>

namespace varve {
namespace {

// Counts the intact stamps that carry each store id.
class StampTally {
 public:
  explicit StampTally(Directory& directory) : directory_(directory) {}

  // A store that was copied over another may have fewer files than are left of that one. So a
  // manifest is outvoted only if no other file agrees with it.
  std::optional<uint64_t> winner() const {
    return of_manifest_ && votes_.at(*of_manifest_) > 1 ? of_manifest_ : leader_;
  }

  Status Add(const std::string& name, FileKind kind) {
    char bytes[sizeof(Stamp)] = {};
    const Status read = ReadStamp(name, kind, bytes);
    // An open store's files come and go, and whoever needs this one will find out.
    if (read.code() == Code::kNotFound || read.code() == Code::kCorruption) return {};
    VARVE_RETURN_IF_ERROR(read);
    const auto stamp = Load<Stamp>(bytes);
    if (!stamp.IsIntact(kind)) return {};
    // An unfinished table may end in a value, and a value may hold anything but the store's id.
    if (kind != FileKind::kTable || !leader_ || leader_ == stamp.store_id) {
      VARVE_RETURN_IF_ERROR(stamp.RefuseNewer(kind, directory_.PathOf(name)));
    }
    if (name == kManifestName) of_manifest_ = stamp.store_id;
    const size_t votes = ++votes_[stamp.store_id];
    if (!leader_ || votes > votes_[*leader_]) leader_ = stamp.store_id;
    return {};
  }

 private:
  Status ReadStamp(const std::string& name, FileKind kind, MutableBytes bytes) {
    std::unique_ptr<File> file;
    uint64_t size = 0;
    VARVE_RETURN_IF_ERROR(OpenWithSize(directory_, name, &file, &size));
    if (size < bytes.size()) return EndsEarly(*file);
    return file->Read(kind == FileKind::kTable ? size - bytes.size() : 0, bytes);
  }

  Directory& directory_;
  std::map<uint64_t, size_t> votes_;
  std::optional<uint64_t> leader_;  // The first to get the most votes.
  std::optional<uint64_t> of_manifest_;
};

}  // namespace

Status Inventory::Take(Directory& directory) {
  std::vector<std::string> names;
  VARVE_RETURN_IF_ERROR(directory.List(&names));
  *this = Inventory();
  for (const std::string& name : names) {
    has_lock = has_lock || name == kLockName;
    is_backup = is_backup || name == kBackupName;
    has_manifest = has_manifest || name == kManifestName;
    has_new_manifest = has_new_manifest || name == kNewManifestName;
    has_unfinished_repair = has_unfinished_repair || name == kRepairedManifestName;
    if (const auto number = NumberIn(name, kSegmentSuffix)) segments.push_back(*number);
    if (const auto number = NumberIn(name, kTableSuffix)) tables.push_back(*number);
    if (const auto number = NumberIn(name, kPackSuffix)) packs.push_back(*number);
    if (IsIndexName(name)) indexes.push_back(name);
    if (IsStagedName(name)) staged.push_back(name);
  }
  for (auto* numbers : {&segments, &tables, &packs}) std::sort(numbers->begin(), numbers->end());
  return {};
}

std::vector<std::string> Inventory::DataFiles() const {
  std::vector<std::string> names;
  names.reserve(tables.size() + packs.size() + segments.size());
  for (const uint64_t number : tables) names.push_back(TableName(number));
  for (const uint64_t number : packs) names.push_back(TableName(number, TableRole::kPack));
  for (const uint64_t number : segments) names.push_back(SegmentName(number));
  return names;
}

std::set<std::string> Inventory::Absent(std::set<std::string> names) const {
  for (const std::string& name : DataFiles()) names.erase(name);
  return names;
}

Status Inventory::HoldsStore(Directory& directory, bool* holds) const {
  *holds = has_manifest || has_unfinished_repair || !tables.empty() || !packs.empty();
  for (size_t i = 0; i < segments.size() && !*holds; ++i) {
    std::unique_ptr<File> file;
    uint64_t size = 0;
    VARVE_RETURN_IF_ERROR(OpenWithSize(directory, SegmentName(segments[i]), &file, &size));
    *holds = size > sizeof(SegmentHeader);
  }
  return {};
}

Status Inventory::CheckStamps(Directory& directory, std::optional<uint64_t>* store_id) const {
  StampTally tally(directory);
  for (const auto& [is_there, name] :
       {std::pair(has_manifest, kManifestName), std::pair(has_new_manifest, kNewManifestName),
        std::pair(has_unfinished_repair, kRepairedManifestName)}) {
    if (is_there) VARVE_RETURN_IF_ERROR(tally.Add(name, FileKind::kManifest));
  }
  for (const uint64_t number : segments)
    VARVE_RETURN_IF_ERROR(tally.Add(SegmentName(number), FileKind::kSegment));
  for (const uint64_t number : tables)
    VARVE_RETURN_IF_ERROR(tally.Add(TableName(number), FileKind::kTable));
  for (const uint64_t number : packs)
    VARVE_RETURN_IF_ERROR(tally.Add(TableName(number, TableRole::kPack), FileKind::kTable));
  if (store_id != nullptr) *store_id = tally.winner();
  return {};
}

Status ListSegmentsToRead(Directory& directory, const LogState& recorded, LogFiles* files) {
  Inventory found;
  VARVE_RETURN_IF_ERROR(found.Take(directory));
  if (found.has_unfinished_repair) return UnfinishedRepair(directory);
  for (const SegmentInfo& listed : recorded.segments) {
    if (!std::ranges::binary_search(found.segments, listed.number))
      return MissingFile(directory, SegmentName(listed.number));
    files->segments.push_back(listed.number);
  }
  const LogFiles later = found.LogAfter(recorded);
  for (const uint64_t number : later.segments) {
    if (number > files->segments.back()) files->segments.push_back(number);
  }
  files->end_seq = later.end_seq;
  return {};
}

Status CheckHasNoReaders(Directory& directory) {
  if (!directory.IsPinned({})) return {};
  return {Code::kLocked, "The store " + directory.path() + " is being read. Close it there first."};
}

Status NoStoreIn(const std::string& path) {
  return {Code::kNotFound, "There is no store in " + path + "."};
}

Status UnfinishedRepair(const Directory& directory) {
  return Status::Corruption(directory.PathOf(kManifestName), "its repair was interrupted");
}

Status LacksKeyspace(const Directory& directory) {
  return Status::Corruption(directory.PathOf(kManifestName),
                            "it lacks a keyspace that the log has");
}

}  // namespace varve
