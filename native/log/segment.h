#pragma once

#include "base/counters.h"
#include "io/file_system.h"
#include "log/log_format.h"

namespace varve {

// Stands for a segment's file, which is removed once nothing refers to this. Any thread may use it.
struct Segment {
  Segment(uint64_t its_number, uint64_t file_bytes) : number(its_number), bytes(file_bytes) {}

  const uint64_t number;
  std::atomic<uint64_t> bytes;
  mutable Counter reads;  // Of its values. Racing threads may lose a count.
};

// The durable beginning of a segment, as a source of values. Any thread may use it.
class OpenSegment {
 public:
  OpenSegment(std::shared_ptr<const Segment> segment, uint64_t bytes)
      : segment_(std::move(segment)), bytes_(bytes) {}

  // Call once, before sharing it. Without a mapping its values are read like blocks.
  Status Open(const File& file, bool map);

  const Segment& segment() const { return *segment_; }
  bool Covers(const LoggedValue& value) const {
    return value.offset <= bytes_ && value.entry_bytes <= bytes_ - value.offset;
  }

  // These require a value that it covers.
  bool mapped() const { return mapping_.size() > 0; }
  const Region& mapping() const { return mapping_; }
  Bytes MappedBytes(const LoggedValue& value) const {
    return {mapping_.data() + value.offset, value.entry_bytes};
  }

  // Whether the pages of the value have been in memory, so that they most likely still are.
  bool WasTouched(const LoggedValue& value) const;
  void MarkTouched(const LoggedValue& value) const;

  // Checks `stored`, the value's whole entry, and finds the value in it.
  Status Verify(const LoggedValue& value, Bytes stored, Bytes* found) const;

  Status Lacks(Seq seq) const { return LacksValue(path_, seq); }
  static Status LacksValue(Bytes path, Seq seq) {
    return Status::Corruption(path,
                              "the value of write " + std::to_string(seq) + " does not verify");
  }

 private:
  const std::shared_ptr<const Segment> segment_;
  const uint64_t bytes_;
  Region mapping_;
  mutable std::vector<std::atomic<uint64_t>> touched_;  // A bit for each page.
  std::string path_;
};

}  // namespace varve
