#pragma once

#include "io/file_names.h"
#include "io/file_system.h"

namespace varve {

// Which of a store's files are in a directory.
struct Inventory {
  bool has_manifest = false;
  std::vector<uint64_t> segments;  // Ascending, as are the tables.
  std::vector<uint64_t> tables;

  bool empty() const { return !has_manifest && segments.empty() && tables.empty(); }

  Status Take(Directory& directory) {
    std::vector<std::string> names;
    VARVE_RETURN_IF_ERROR(directory.List(&names));
    *this = Inventory();
    for (const std::string& name : names) {
      has_manifest = has_manifest || name == kManifestName;
      if (const auto number = NumberIn(name, kSegmentSuffix)) segments.push_back(*number);
      if (const auto number = NumberIn(name, kTableSuffix)) tables.push_back(*number);
    }
    std::sort(segments.begin(), segments.end());
    std::sort(tables.begin(), tables.end());
    return {};
  }
};

}  // namespace varve
