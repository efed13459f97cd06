#pragma once

#include "io/file_names.h"
#include "io/file_system.h"
#include "log/log_recovery.h"

namespace varve {

// Which of a store's files are in a directory. Nothing here changes one.
struct Inventory {
  bool has_lock = false;
  bool is_backup = false;  // And has not been opened for writing since.
  bool has_manifest = false;
  bool has_new_manifest = false;
  bool has_unfinished_repair = false;
  std::vector<uint64_t> segments;  // Ascending, as are the next two.
  std::vector<uint64_t> tables;
  std::vector<uint64_t> packs;
  std::vector<std::string> indexes;
  std::vector<std::string>
      staged;  // By a backup or a repair. Rubbish, unless a repair is unfinished.

  bool empty() const {
    return !has_manifest && !has_unfinished_repair && segments.empty() && tables.empty() &&
           packs.empty();
  }

  uint64_t next_segment() const { return segments.empty() ? 1 : segments.back() + 1; }
  uint64_t next_table() const {
    return 1 + std::max(tables.empty() ? 0 : tables.back(), packs.empty() ? 0 : packs.back());
  }

  // A backup's log ends where its manifest says, whatever an interrupted update has added.
  LogFiles LogAfter(const LogState& recorded) const {
    return is_backup ? LogFiles{{}, recorded.synced_seq + 1} : LogFiles{segments};
  }

  // The names of the tables, packs and segments.
  std::vector<std::string> DataFiles() const;
  // Those of `names` that are not among them.
  std::set<std::string> Absent(std::set<std::string> names) const;

  Status Take(Directory& directory);

  // A crash during creation leaves empty segments at most, and that is no store yet.
  Status HoldsStore(Directory& directory, bool* holds) const;

  // Fails with kUnsupported if a file is of a newer format. `store_id`, unless null, gets the
  // manifest's id if another file has it too, and otherwise the one that most carry, if any does.
  Status CheckStamps(Directory& directory, std::optional<uint64_t>* store_id = nullptr) const;
};

// For a reader beside a writer: the segments that there are now, given what the manifest has just
// said of the log. Fails with kCorruption if the store is in no state to be read.
Status ListSegmentsToRead(Directory& directory, const LogState& recorded, LogFiles* files);

// A reading that meets a writer's restart may see the log of one run under the manifest of another.
template <typename Read>
Status TwiceIfCorrupt(Read read) {
  Status status = read();
  if (status.code() == Code::kCorruption) status = read();
  return status;
}

// For what would take files from under a read-only store. Fails with kLocked.
Status CheckHasNoReaders(Directory& directory);

// The error for a path without a store.
Status NoStoreIn(const std::string& path);

// Why a store with an unfinished repair cannot be used.
Status UnfinishedRepair(const Directory& directory);

// The error for a log that has writes to a keyspace which was never made.
Status LacksKeyspace(const Directory& directory);

}  // namespace varve
