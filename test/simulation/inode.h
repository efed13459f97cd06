#pragma once

#include <map>
#include <memory>

#include "base/region.h"
#include "simulation/random.h"

namespace varve::simulation {

// How kind one power cut is to what was not synced.
struct PowerCut {
  Random& random;
  uint64_t block_percent;
  uint64_t name_percent;
  bool exposes_garbage;  // In place of zeros, where a file grew but its block was never written.
};

// A file's contents, as the page cache and as the device have them. Copies share their blocks.
class Inode {
 public:
  uint64_t size() const { return cached_.size; }

  // Gives the byte count, which is short at the end of the file.
  size_t Read(uint64_t offset, MutableBytes buffer) const;
  void Write(uint64_t offset, Bytes bytes);

  void Sync();

  // As on Linux, the blocks that did not make it count as clean from now on: reads still see
  // them, and no later sync writes them.
  void FailSync(Random& random);

  void DropCache();

  // The size, and each unsynced block, end up as they were at some moment since the last sync.
  void LosePower(const PowerCut& cut);

 private:
  using Block = std::shared_ptr<const std::string>;  // Null for zeros.

  struct Contents {
    uint64_t size = 0;
    std::vector<Block> blocks;  // Enough for the cached size.
  };

  Contents cached_;
  Contents durable_;
  std::map<size_t, std::vector<Block>> unsynced_blocks_;  // Every version, oldest first.
  std::vector<uint64_t> unsynced_sizes_;
};

}  // namespace varve::simulation
