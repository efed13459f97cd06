#pragma once

#include "table/block_cache.h"
#include "table/table.h"

namespace varve {

// Where lookups and iterators get verified blocks. One thread at a time.
class BlockSource {
 public:
  virtual ~BlockSource() = default;

  // Both return false after recording why in status().
  virtual bool FetchIndex(const Table& table, const Partition& partition, Block* block) = 0;

  // Fetches data block `at` of `index`. The caller is heading in `direction`.
  virtual bool FetchData(const Table& table, const PartitionIndex& index, size_t at,
                         Direction direction, Block* block) = 0;

  // The first failure, whether in fetching a block or in using it.
  const Status& status() const { return status_; }
  bool ok() const { return status_.ok(); }

  // Returns whether `status` is fine, and records it if not.
  bool Check(Status status) {
    if (status.ok()) return true;
    if (status_.ok()) status_ = std::move(status);
    return false;
  }

 protected:
  // Several sources may share `status`, which must outlive them.
  explicit BlockSource(Status& status) : status_(status) {}

 private:
  Status& status_;
};

}  // namespace varve
