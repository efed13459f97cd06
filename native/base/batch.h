// Entries back to back, as JavaScript writes them and as the log stores them:
//
//   checksum u32 | payload size u32 | key size u16 | type u8 | keyspace u24 | key | payload
//
// The writer leaves the checksums blank, and the log fills them in where they lie.
#pragma once

#include <optional>

#include "base/purge.h"

namespace varve {

// A well-formed run of entries with consecutive sequence numbers. Borrows its bytes.
class Batch {
 public:
  static constexpr size_t kHeaderBytes = kLogEntryHeaderBytes;
  static constexpr size_t kMaxPayloadBytes = kMaxValueBytes + kExpiryBytes + kDeleteKeyBytes;

  Batch() = default;

  // Checks the structure, but not the checksums.
  static std::optional<Batch> Parse(MutableBytes bytes) {
    Batch batch;
    batch.bytes_ = bytes;
    for (size_t at = 0; at < bytes.size(); ++batch.count_) {
      if (bytes.size() - at < kHeaderBytes) return std::nullopt;
      const char* header = bytes.data() + at;
      if (!BelongsInLog(TypeAt(header)) || PayloadSizeAt(header) > kMaxPayloadBytes ||
          SizeAt(header) > bytes.size() - at) {
        return std::nullopt;
      }
      if (TypeAt(header) == EntryType::kRangeDelete) {
        ++batch.range_deletes_;
        batch.range_delete_bytes_ += SizeAt(header);
      } else if (HasAttributes(TypeAt(header))) {
        if (PayloadSizeAt(header) < AttributeBytes(TypeAt(header))) return std::nullopt;
        batch.has_expiries_ |= Expires(TypeAt(header));
      } else if (TypeAt(header) == EntryType::kOperand) {
        ++batch.operands_;
      } else if (TypeAt(header) == EntryType::kPurge) {
        if (PayloadSizeAt(header) != Purge::kPayloadBytes) return std::nullopt;
      }
      batch.has_values_ |= IsPut(TypeAt(header)) || TypeAt(header) == EntryType::kOperand;
      batch.is_mixed_ |= KeyspaceAt(header) != KeyspaceAt(bytes.data());
      batch.largest_payload_ = std::max(batch.largest_payload_, PayloadSizeAt(header));
      at += SizeAt(header);
    }
    return batch;
  }

  bool empty() const { return count_ == 0; }
  size_t count() const { return count_; }
  Bytes bytes() const { return AsBytes(bytes_); }
  Seq first_seq() const { return first_seq_; }
  Seq last_seq() const { return first_seq_ + count_ - 1; }
  // Of the last write of its commit.
  Seq commit_seq() const { return commit_seq_; }

  // Exact for a whole batch. For a part of one they are upper bounds.
  size_t range_deletes() const { return std::min(range_deletes_, count_); }
  size_t range_delete_bytes() const { return std::min(range_delete_bytes_, bytes_.size()); }
  size_t operands() const { return std::min(operands_, count_); }
  size_t largest_payload() const { return largest_payload_; }
  bool has_values() const { return has_values_; }

  // Of the first entry.
  KeyspaceId keyspace() const { return KeyspaceAt(bytes_.data()); }
  // Whether the others may be of another.
  bool is_mixed() const { return is_mixed_; }

  // `later` more entries follow these in their commit.
  void NumberFrom(Seq first_seq, size_t later = 0) {
    first_seq_ = first_seq;
    commit_seq_ = last_seq() + later;
  }

  // The writer marks a time to live by the top bit of the expiry time. This starts them running.
  void StartLifetimes(uint64_t now_ms) const {
    constexpr uint64_t kRelative = uint64_t{1} << 63;
    for (Batch rest = *this; has_expiries_ && !rest.empty();) {
      const Entry entry = rest.front();
      char* const payload = rest.PopFront().data() + kHeaderBytes + entry.key.size();
      if (Expires(entry.type) && ExpiryOf(entry) >= kRelative)
        Store(payload, now_ms + (ExpiryOf(entry) - kRelative));
    }
  }

  Entry front() const {
    const char* header = bytes_.data();
    const Bytes key(header + kHeaderBytes, KeySizeAt(header));
    return {key, {key.data() + key.size(), PayloadSizeAt(header)}, first_seq_, TypeAt(header)};
  }

  // Removes the first entry and returns its encoding.
  MutableBytes PopFront() { return Take(SizeAt(bytes_.data()), 1).bytes_; }

  // Removes the entries that come before the write `seq`.
  void SkipTo(Seq seq) {
    while (!empty() && first_seq_ < seq) PopFront();
  }

  // Removes and returns the leading entries that fit in `max_bytes`, but at least one.
  Batch PopUpTo(size_t max_bytes) {
    if (bytes_.size() <= max_bytes) return Take(bytes_.size(), count_);
    size_t size = SizeAt(bytes_.data());
    size_t count = 1;
    for (; count < count_ && size + SizeAt(&bytes_[size]) <= max_bytes; ++count) {
      size += SizeAt(&bytes_[size]);
    }
    return Take(size, count);
  }

  // Removes and returns the leading entries that are of one keyspace.
  Batch PopRun() {
    size_t size = is_mixed_ ? 0 : bytes_.size();
    size_t count = is_mixed_ ? 0 : count_;
    for (; count < count_ && KeyspaceAt(&bytes_[size]) == keyspace(); ++count)
      size += SizeAt(&bytes_[size]);
    Batch run = Take(size, count);
    run.is_mixed_ = false;
    return run;
  }

 private:
  static KeyspaceId KeyspaceAt(const char* header) { return Load<uint32_t>(header + 10) >> 8; }
  static size_t PayloadSizeAt(const char* header) { return Load<uint32_t>(header + 4); }
  static size_t KeySizeAt(const char* header) { return Load<uint16_t>(header + 8); }
  static EntryType TypeAt(const char* header) { return Load<EntryType>(header + 10); }
  static size_t SizeAt(const char* header) {
    return kHeaderBytes + KeySizeAt(header) + PayloadSizeAt(header);
  }

  Batch Take(size_t size, size_t count) {
    Batch taken = *this;
    taken.bytes_ = bytes_.first(size);
    taken.count_ = count;
    bytes_ = bytes_.subspan(size);
    count_ -= count;
    first_seq_ += count;
    return taken;
  }

  MutableBytes bytes_;
  size_t count_ = 0;
  Seq first_seq_ = 0;
  Seq commit_seq_ = 0;
  size_t range_deletes_ = 0;
  size_t range_delete_bytes_ = 0;
  size_t largest_payload_ = 0;
  size_t operands_ = 0;
  bool has_expiries_ = false;
  bool has_values_ = false;
  bool is_mixed_ = false;
};

}  // namespace varve
