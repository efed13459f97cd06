#pragma once

#include "repair/file_window.h"
#include "table/table_format.h"

namespace varve {

// Finds the data blocks of a table without an index. A block's own bytes suggest where it ends,
// and the checksum there, which is bound to its place, settles it. One thread at a time.
class BlockFinder {
 public:
  // Both windows are on the table, and must outlive the finder. `far` is for the ends of blocks
  // that turn out not to be any, so that they do not move `near`.
  BlockFinder(uint64_t store_id, uint64_t number, FileWindow& near, FileWindow& far)
      : store_id_(store_id), number_(number), near_(near), far_(far) {}

  // The first intact data block that lies between `from` and `end`, if there is one.
  Status Find(uint64_t from, uint64_t end, std::optional<BlockHandle>* found);

 private:
  // These leave `size` alone unless an intact block starts at `offset`.
  Status MeasureRaw(uint64_t offset, uint64_t room, uint32_t* size);
  Status MeasureCompressed(uint64_t offset, uint64_t room, uint32_t* size);
  Status Try(uint64_t offset, size_t candidate, uint32_t* size);

  const uint64_t store_id_;
  const uint64_t number_;
  FileWindow& near_;
  FileWindow& far_;
};

}  // namespace varve
