#pragma once

#include "io/sequential_reader.h"
#include "table/block_source.h"
#include "table/table_store.h"

namespace varve {

// The source for merges: reads one table after another from front to back, and leaves the cache
// alone. A block is valid until the next fetch of its kind.
class BlockStream final : public BlockSource {
 public:
  BlockStream(TableStore& tables, TransferQueue& queue, size_t buffer_bytes, Status& status)
      : BlockSource(status), tables_(tables), data_reader_(queue, buffer_bytes) {}

  bool FetchIndex(const Table& table, const Partition& partition, Block* block) override {
    return Check(ReadIndex(table, IndexHandle(partition), block));
  }

  bool FetchData(const Table& table, const PartitionIndex& index, size_t at, Direction,
                 Block* block) override {
    return Check(ReadData(table, index.handle(at), block));
  }

 private:
  Status ReadIndex(const Table& table, const BlockHandle& handle, Block* block);
  Status ReadData(const Table& table, const BlockHandle& handle, Block* block);
  Status Unpack(const Table& table, const BlockHandle& handle, Bytes stored, Block* block);

  TableStore& tables_;
  uint64_t table_number_ = 0;
  std::shared_ptr<File> file_;
  SequentialReader data_reader_;
  Region index_pages_;
  ByteBuffer plain_;
};

}  // namespace varve
