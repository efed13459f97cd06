#pragma once

#include "log/segment.h"
#include "table/table.h"
#include "values/seq_set.h"

namespace varve {

// What the manifest knows of the values in one file: a segment, or a pack.
struct HoldingRecord {
  Seq first_seq = 0;  // It answers for the writes from here to the next one's.
  bool is_pack = false;
  uint64_t number = 0;
  uint64_t file_bytes = 0;    // For a segment, as far as its last value.
  uint64_t packed_bytes = 0;  // For a pack, the weight of all its values.
  uint64_t live_bytes = 0;    // The weight of those that a table points to.
  uint64_t time_ms = 0;       // None of them is newer.
  SeqSet live;

  std::string name() const {
    return is_pack ? TableName(number, TableRole::kPack) : SegmentName(number);
  }

  bool operator==(const HoldingRecord&) const = default;
};

// A record with its file, which it keeps from removal. Immutable once it is in a ValueLog.
struct Holding : HoldingRecord {
  std::shared_ptr<const OpenSegment> segment = nullptr;
  std::shared_ptr<const Table> pack = nullptr;

  uint64_t disk_bytes() const {
    return is_pack ? file_bytes : std::max<uint64_t>(file_bytes, segment->segment().bytes);
  }

  // The part of disk_bytes() that cleaning would keep.
  uint64_t live_disk_bytes() const {
    const uint64_t all = is_pack ? packed_bytes : disk_bytes();
    const double share =
        static_cast<double>(live_bytes) / static_cast<double>(std::max(all, live_bytes));
    return static_cast<uint64_t>(share * static_cast<double>(disk_bytes()));
  }

  uint64_t reads() const { return (is_pack ? pack->reads() : segment->segment().reads).value(); }
};

}  // namespace varve
