// Reading the log back after a restart. Neither function changes a file.
#pragma once

#include <functional>

#include "io/file_system.h"
#include "log/log_format.h"
#include "log/value_places.h"

namespace varve {

// What a directory has of the log.
struct LogFiles {
  std::vector<uint64_t> segments = {};  // Ascending.
  Seq end_seq = kMaxSeq;                // Whatever they have from here on is no part of it.
};

// Finds the longest prefix of whole commits and makes it durable. `recorded` is the manifest's
// state.
//
// Fails with kCorruption if the prefix stops short of anything that was ever recorded as synced.
Status RecoverLog(Directory& directory, uint64_t store_id, const LogState& recorded,
                  const LogFiles& found, RecoveredLog* recovered);

using ReplayVisitor = std::function<Status(Batch entries, uint64_t time_ms)>;

// Gives `visit` the entries of a recovered log that come after `seq`, in order, and notes
// them in `places`, if any.
Status ReplayLog(Directory& directory, uint64_t store_id, const LogState& recovered, Seq seq,
                 const ReplayVisitor& visit, ValuePlaces* places = nullptr);

}  // namespace varve
