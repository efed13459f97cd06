// A pack is a table without filters. Its keys are sequence numbers, and its payloads the values.
#pragma once

#include <array>

#include "table/table_builder.h"
#include "table/table_store.h"
#include "values/holding.h"

namespace varve {

class PackKey {
 public:
  explicit PackKey(Seq seq) { Store(bytes_.data(), __builtin_bswap64(seq)); }
  Bytes bytes() const { return {bytes_.data(), bytes_.size()}; }

 private:
  std::array<char, sizeof(Seq)> bytes_{};
};

// Writes one pack, which is removed again unless Finish succeeds. One thread at a time.
class PackWriter {
 public:
  // `tables` and `queue` must outlive it. Its buffers take about `memory_bytes`.
  PackWriter(TableStore& tables, TransferQueue& queue, size_t memory_bytes, bool compress)
      : tables_(tables),
        writer_(queue, memory_bytes),
        options_{.expected_bytes = ~uint64_t{0}, .filter_bits_per_key = 0, .compress = compress} {}
  PackWriter(const PackWriter&) = delete;
  PackWriter& operator=(const PackWriter&) = delete;
  ~PackWriter();

  // By ascending sequence number.
  Status Add(Seq seq, Bytes value);

  // Requires a value. The pack's contents are then durable, but not yet its name.
  Status Finish(Holding* pack);

 private:
  TableStore& tables_;
  SequentialWriter writer_;
  const TableOptions options_;  // For the largest partitions, since no pack is sliced.
  std::optional<TableBuilder> builder_;
  Holding pack_;
};

}  // namespace varve
