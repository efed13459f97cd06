#pragma once

#include "base/entry.h"
#include "tree/slice.h"

namespace varve {

// Divides tables into slices as they are written, one for each node that gets a key. Cutting them
// afterwards would leave an empty slice in every node between two busy ones, and could only guess
// at sizes. One thread at a time.
class SliceCutter {
 public:
  // `boundaries` are sorted, and must outlive the cutter.
  explicit SliceCutter(std::span<const std::string> boundaries) : boundaries_(boundaries) {}

  bool StartsSlice(Bytes key) const {
    return pieces_.empty() || (!boundaries_.empty() && key >= boundaries_.front());
  }

  // `previous` is the table's last key so far, if it has one.
  void StartSlice(Bytes key, Bytes previous);

  void Count(const Entry& entry) {
    Amounts& amounts = pieces_.back().amounts;
    amounts.bytes += kBytesAroundEntry + entry.key.size() + entry.payload.size();
    ++amounts.entries;
    amounts.deletes += entry.type == EntryType::kDelete ? 1 : 0;
    ++amounts.writes;
    amounts.logged += LoggedWeight(entry);
  }

  // Counts versions of the last key that were not worth keeping.
  void CountDropped(uint64_t versions) {
    if (!pieces_.empty()) pieces_.back().amounts.writes += versions;
  }

  // Adds the slices of `table`, which holds what was counted, and is ready for the next table.
  void Finish(const std::shared_ptr<const Table>& table, std::vector<Slice>& slices);

 private:
  static constexpr uint64_t kBytesAroundEntry = 16;

  struct Piece {
    KeyRange range;
    Bytes boundary;  // Between it and the piece before.
    Amounts amounts;
  };

  std::span<const std::string> boundaries_;  // Those still ahead.
  std::vector<Piece> pieces_;
};

}  // namespace varve
