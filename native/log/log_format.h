// A segment is a header and then frames; a frame is a header and then entries. A commit is one or
// more frames, which may lie in consecutive segments. docs/formats.md has the reasons.
#pragma once

#include <map>
#include <vector>

#include "base/batch.h"
#include "base/hash.h"

namespace varve {

struct SegmentHeader {
  static constexpr uint64_t kMagic = 0x474c'4556'5241'5600;  // "\0VARVELG"

  uint32_t checksum = 0;
  uint32_t version = 0;
  uint64_t magic = kMagic;
  Seq first_seq = 0;
};

struct FrameHeader {
  static constexpr uint32_t kEndsCommit = 1;

  uint32_t checksum = 0;
  uint32_t flags = 0;
  uint32_t size = 0;  // Of the entries.
  uint32_t count = 0;
  Seq first_seq = 0;
  Seq synced_seq = 0;  // Damage up to here cannot be a torn tail.
  uint64_t time_ms = 0;
  uint64_t term = 0;  // Of the replica that led; 0 for a store on its own.
};

static_assert(sizeof(SegmentHeader) == 24 && sizeof(FrameHeader) == 48);

// Headers and entries both start with the checksum of their remaining bytes.
inline uint32_t ChecksumOfRest(Bytes record, uint64_t seed) {
  return Checksum(record.substr(sizeof(uint32_t)), seed);
}

// An entry's seed is its sequence number, so that it can be verified without its frame.
inline void SealEntries(Batch batch) {
  for (Seq seq = batch.first_seq(); !batch.empty(); ++seq) {
    const MutableBytes entry = batch.PopFront();
    Store(entry.data(), ChecksumOfRest(AsBytes(entry), seq));
  }
}

inline bool EntriesAreIntact(Batch batch) {
  for (Seq seq = batch.first_seq(); !batch.empty(); ++seq) {
    const MutableBytes entry = batch.PopFront();
    if (Load<uint32_t>(entry.data()) != ChecksumOfRest(AsBytes(entry), seq)) return false;
  }
  return true;
}

struct SegmentInfo {
  uint64_t number = 0;
  Seq first_seq = 0;

  bool operator==(const SegmentInfo&) const = default;
};

// What the manifest records of the log: the part that is known to be on the device.
struct LogState {
  // Oldest first. Each ends where the next begins, whatever else is in its file.
  std::vector<SegmentInfo> segments;
  Seq synced_seq = 0;
  uint64_t time_ms = 0;

  bool operator==(const LogState&) const = default;
};

// The longest prefix of whole commits, all of it durable.
struct RecoveredLog {
  LogState state;  // Its synced_seq ends the prefix, and each of its segments holds part of it.
  std::map<uint64_t, uint64_t> file_bytes;  // By segment number.
};

}  // namespace varve
