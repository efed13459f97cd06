// Turns a damaged store into a sound one, in steps of which any may be the last before a crash:
//
// 1. New files and the report are staged. The store is as it was, and an open discards them.
// 2. The staged manifest is renamed to varve.manifest.repaired. From here opens are refused, and
//    the next repair goes on with step 3.
// 3. The staged files get their names and the damaged ones are set aside. Then that manifest
//    becomes the store's.
// 4. The report is renamed, to say that it has been given.
#pragma once

#include "repair/report.h"

namespace varve {

struct RepairOutcome {
  bool repaired = false;  // False if the store was sound and no repair was left to finish.
  RepairReport report;    // It includes that of the last repair, until the store is written to.
};

// `path` is absolute. Any thread may call it, and it takes long. Fails with kNotFound, kLocked or
// kUnsupported before changing anything. A failing device is an error, and never taken for damage.
Status RepairStore(const std::string& path, RepairOutcome* outcome);

}  // namespace varve
