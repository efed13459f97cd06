// Finds all that is wrong with a closed store, and changes nothing.
#pragma once

#include "engine/inventory.h"
#include "repair/log_check.h"
#include "repair/table_check.h"
#include "tree/manifest_format.h"

namespace varve {

struct Examination {
  Inventory found;
  uint64_t store_id = 0;
  std::optional<ManifestContents> manifest;  // Unless its records are damaged or missing.
  std::vector<TableFile> damaged_tables;
  bool lacks_table = false;
  LogPlan log_plan;
  LogFindings log;

  // Tables that no manifest names. With a manifest, only if there is a loss to make up for.
  std::vector<uint64_t> unnamed_tables;

  // Segments in which a value may be found that no holding has.
  std::vector<SegmentSpan> value_sources;

  std::vector<Problem> problems;

  bool HasProblemIn(Bytes file) const { return varve::HasProblemIn(problems, file); }
};

// Lists the store's files, under its lock if it has a lock file: making one would be a change, and
// nobody can have the store open without. Fails with kNotFound or kLocked.
Status EnterStore(Directory& directory, Inventory* found);

enum class Extent : bool { kAll, kRecorded };

// `found` is current. Fails with kUnsupported if any file is of a newer format.
Status Examine(Directory& directory, const Inventory& found, Examination* examination,
               Extent extent = Extent::kAll, const std::atomic<bool>* cancelled = nullptr);

// Reads the manifest from the device. Fails with kNotFound.
Status ReadManifestFile(Directory& directory, std::string* bytes);

}  // namespace varve
