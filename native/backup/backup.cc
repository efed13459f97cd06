#include "backup/backup.h"

#include "backup/still.h"
#include "engine/host.h"
#include "engine/inventory.h"
#include "engine/registry.h"
#include "repair/staging_directory.h"
#include "repair/verify.h"

namespace varve {
namespace {

constexpr size_t kCopiedAtOnceBytes = kMiB;

// Enough for a segment to show some commits.
constexpr size_t kComparedBytes = 16 * kKiB;

struct SizedFile {
  Status Open(Directory& directory, const std::string& name) {
    return OpenWithSize(directory, name, &file, &size);
  }

  std::unique_ptr<File> file;
  uint64_t size = 0;
};

// A purge may have punched holes in a table, but not from its summary on.
Status SummaryBytesOf(const SizedFile& table, size_t* bytes) {
  char footer[sizeof(TableFooter)];
  if (table.size < sizeof footer) return EndsEarly(*table.file);
  VARVE_RETURN_IF_ERROR(table.file->Read(table.size - sizeof footer, footer));
  *bytes = table.size - std::min(table.size, Load<TableFooter>(footer).summary_offset);
  return {};
}

// A store that was restored and written to uses the same names for other contents.
Status StartsWith(const SizedFile& whole, const SizedFile& part, bool is_table, bool* starts_with) {
  size_t size = std::min<uint64_t>(kComparedBytes, part.size);
  if (is_table && part.size == whole.size) VARVE_RETURN_IF_ERROR(SummaryBytesOf(whole, &size));
  std::string ours(size, '\0');
  std::string theirs(size, '\0');
  *starts_with = part.size <= whole.size;
  for (const uint64_t offset : {is_table ? part.size - size : 0, part.size - size}) {
    if (!*starts_with) break;
    VARVE_RETURN_IF_ERROR(whole.file->Read(offset, ours));
    VARVE_RETURN_IF_ERROR(part.file->Read(offset, theirs));
    *starts_with = ours == theirs;
  }
  return {};
}

// New files come in beside the old ones, a new manifest is verified and renamed into place, and
// only then does anything go. The one file that is ever replaced is a segment, by a longer version.
class Backup {
 public:
  Backup(Directory& source, Directory& target, const BackupOptions& options, BackupOutcome& outcome)
      : source_(source), target_(target), options_(options), outcome_(outcome) {}

  Status Run() {
    VARVE_RETURN_IF_ERROR(target_.Lock(kLockName));
    VARVE_RETURN_IF_ERROR(TwiceIfCorrupt([this] { return still_.Take(source_); }));
    outcome_.seq = still_.seq;
    VARVE_RETURN_IF_ERROR(ClaimTarget());
    for (const std::string& name : still_.files) VARVE_RETURN_IF_ERROR(Bring(name));
    still_.pins.reset();
    VARVE_RETURN_IF_ERROR(target_.Sync());
    VARVE_RETURN_IF_ERROR(InstallManifest());
    return RemoveAllBut(still_.files);
  }

 private:
  Status Refusal(Bytes reason) const {
    return {Code::kExists, "The directory " + target_.path() + " " + std::string(reason) +
                               ". Back up to a new one."};
  }

  Status CheckNotCancelled() const {
    if (options_.cancelled == nullptr || !*options_.cancelled) return {};
    return {Code::kClosed, "The store was closed while it was being backed up."};
  }

  Status ClaimTarget() {
    Inventory found;
    VARVE_RETURN_IF_ERROR(found.Take(target_));
    if (!found.empty() && !found.is_backup)
      return Refusal("has a store that is no backup, or that has been opened for writing since");
    if (found.has_unfinished_repair) return UnfinishedRepair(target_);
    if (found.has_manifest) {
      std::string bytes;
      ManifestContents earlier;
      VARVE_RETURN_IF_ERROR(LoadManifest(target_, &bytes, &earlier));
      if (earlier.store_id != still_.store_id) return Refusal("has a backup of another store");
      if (earlier.marks.lineage != still_.lineage)
        return Refusal("has a backup of another copy of the store");
      if (earlier.marks.log.synced_seq > still_.seq)
        return Refusal("has later writes than the store");
      in_use_ = earlier.FileNames();
    }
    std::unique_ptr<File> mark;
    VARVE_RETURN_IF_ERROR(target_.Create(kBackupName, Caching::kBuffered, &mark));
    VARVE_RETURN_IF_ERROR(target_.SyncParent());
    VARVE_RETURN_IF_ERROR(target_.Sync());
    // What an attempt that failed has left may be why it did.
    return RemoveAllBut(in_use_);
  }

  Status Bring(const std::string& name) {
    VARVE_RETURN_IF_ERROR(CheckNotCancelled());
    SizedFile original;
    const Status opened = original.Open(source_, name);
    VARVE_RETURN_IF_ERROR(opened.code() == Code::kNotFound ? MissingFile(source_, name) : opened);
    const bool is_open = name == still_.open_segment;
    const uint64_t size = is_open ? still_.open_bytes : original.size;
    bool is_there = false;
    if (in_use_.contains(name)) VARVE_RETURN_IF_ERROR(Compare(name, original, size, &is_there));
    if (is_there) {
      outcome_.kept_bytes += size;
      return {};
    }

    const std::string staged = StagingDirectory::Staged(name);
    std::unique_ptr<File> brought;
    if (options_.links && !is_open && target_.Link(source_, name, staged)) {
      VARVE_RETURN_IF_ERROR(target_.Open(staged, Caching::kBuffered, &brought));
      outcome_.linked_bytes += size;
    } else {
      VARVE_RETURN_IF_ERROR(target_.Create(staged, Caching::kBuffered, &brought));
      VARVE_RETURN_IF_ERROR(Copy(*original.file, size, *brought));
      outcome_.copied_bytes += size;
    }
    VARVE_RETURN_IF_ERROR(brought->Sync());
    return target_.Rename(staged, name);
  }

  Status Compare(const std::string& name, const SizedFile& original, uint64_t size,
                 bool* is_there) {
    SizedFile earlier;
    const Status opened = earlier.Open(target_, name);
    if (opened.code() == Code::kNotFound) return {};
    VARVE_RETURN_IF_ERROR(opened);
    bool agrees = false;
    VARVE_RETURN_IF_ERROR(StartsWith(original, earlier, name.ends_with(kTableSuffix), &agrees));
    if (!agrees) return Refusal("has a file " + name + " that differs from the store's");
    *is_there = earlier.size >= size;
    return {};
  }

  Status Copy(const File& from, uint64_t size, File& to) {
    std::string buffer;
    for (uint64_t offset = 0; offset < size; offset += buffer.size()) {
      VARVE_RETURN_IF_ERROR(CheckNotCancelled());
      buffer.resize(std::min<uint64_t>(kCopiedAtOnceBytes, size - offset));
      VARVE_RETURN_IF_ERROR(from.Read(offset, buffer));
      VARVE_RETURN_IF_ERROR(to.Write(offset, buffer));
    }
    return {};
  }

  Status InstallManifest() {
    StagingDirectory staging(target_);
    std::unique_ptr<File> file;
    VARVE_RETURN_IF_ERROR(staging.Create(kManifestName, Caching::kBuffered, &file));
    VARVE_RETURN_IF_ERROR(file->Write(0, still_.manifest));
    VARVE_RETURN_IF_ERROR(file->Sync());
    std::vector<Problem> problems;
    if (options_.verifies)
      VARVE_RETURN_IF_ERROR(VerifyRecorded(staging, options_.cancelled, &problems));
    if (!problems.empty()) {
      return {Code::kCorruption, "The new backup does not verify, and has not taken effect. " +
                                     problems.front().message +
                                     " Verify the store and the backup."};
    }
    VARVE_RETURN_IF_ERROR(target_.Rename(StagingDirectory::Staged(kManifestName), kManifestName));
    return target_.Sync();
  }

  Status RemoveAllBut(const std::set<std::string>& kept) {
    Inventory found;
    VARVE_RETURN_IF_ERROR(found.Take(target_));
    for (const std::string& name : found.staged) VARVE_RETURN_IF_ERROR(target_.Remove(name));
    for (const std::string& name : found.DataFiles()) {
      if (!kept.contains(name) && !target_.IsPinned(name)) (void)target_.Remove(name);
    }
    return {};
  }

  Directory& source_;
  Directory& target_;
  const BackupOptions& options_;
  BackupOutcome& outcome_;
  Still still_;
  std::set<std::string> in_use_;  // By the backup that was there.
};

}  // namespace

Status BackUp(Directory& source, const std::string& path, const BackupOptions& options,
              BackupOutcome* outcome) {
  std::unique_ptr<Directory> made;
  VARVE_RETURN_IF_ERROR(host::OpenDirectory(path, true, &made));
  if (made->identity() == source.identity())
    return {Code::kInvalidArgument, "A store cannot be backed up to its own directory."};
  return WithClosedStore(path, NoStoreIn(path), [&](Directory& target) {
    return Backup(source, target, options, *outcome).Run();
  });
}

}  // namespace varve
