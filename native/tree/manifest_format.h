// The manifest says which files make up the store:
//
//   header | record × n
//   record: checksum u32 | size u32 | the marks, whole | the changes to the tree and values
#pragma once

#include "log/log_format.h"
#include "tree/tree_outline.h"
#include "values/stored_values.h"

namespace varve {

// Everything in a record but the tree and the values.
struct ManifestMarks {
  LogState log;
  uint64_t next_table_number = 1;
  Seq flushed_seq = 0;  // Replay starts after it.
  std::string policy_state;
  uint64_t retain_ms = 0;
  std::vector<SegmentInfo> history = {};  // Those before the log's that are retained, oldest first.

  bool operator==(const ManifestMarks&) const = default;
};

struct StoredSlice {
  uint64_t table_number;
  uint64_t file_bytes;
  KeyRange range;
  Amounts amounts;
};

struct StoredNode {
  KeyRange range;
  std::vector<StoredSlice> slices;
};

struct StoredLevel {
  uint64_t id;
  std::vector<StoredNode> nodes;
};

struct ManifestContents {
  uint64_t store_id = 0;
  ManifestMarks marks;
  std::vector<StoredLevel> levels;
  StoredValues values;
  uint64_t intact_bytes = 0;  // What follows is a torn record.

  // Of all the files that it names.
  std::set<std::string> FileNames() const;
};

std::string EncodeManifestHeader(uint64_t store_id);

// `offset` is where in the file the record will start.
std::string EncodeManifestRecord(uint64_t store_id, uint64_t offset, const ManifestMarks& marks,
                                 const TreeDelta& delta, const ValueLog& values_before = {},
                                 const ValueLog& values = {});

// Gives the state after the last intact record. `path` is for errors.
//
// Passing over a torn record is safe: files are removed only after the record that drops them is
// durable, so the earlier state is either complete or visibly lacks a file.
Status DecodeManifest(Bytes file, const std::string& path, ManifestContents* contents);

}  // namespace varve
