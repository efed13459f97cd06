#include "table/block_stream.h"

namespace varve {

// An index follows its data, so the sequential reader would have to jump ahead and back for it.
Status BlockStream::ReadIndex(const Table& table, const BlockHandle& handle, Block* block) {
  if (table.mapped()) return Unpack(table, handle, table.MappedBytes(handle), block);
  if (table_number_ != table.number()) {
    // A failure leaves the last table's file, to which a caller may return.
    std::shared_ptr<File> file;
    VARVE_RETURN_IF_ERROR(tables_.FileOf(table, &file));
    file_ = std::move(file);
    data_reader_.Start(file_, table.file_bytes());
    table_number_ = table.number();
  }
  Bytes stored;
  VARVE_RETURN_IF_ERROR(ReadPages(*file_, handle.offset, handle.size, index_pages_, &stored));
  return Unpack(table, handle, stored, block);
}

Status BlockStream::ReadData(const Table& table, const BlockHandle& handle, Block* block) {
  if (table.mapped()) return Unpack(table, handle, table.MappedBytes(handle), block);
  Bytes stored;
  VARVE_RETURN_IF_ERROR(data_reader_.Read(handle.offset, handle.size, &stored));
  return Unpack(table, handle, stored, block);
}

Status BlockStream::Unpack(const Table& table, const BlockHandle& handle, Bytes stored,
                           Block* block) {
  StoredBlock verified{};
  VARVE_RETURN_IF_ERROR(table.Verify(handle, stored, &verified));
  *block = {verified.body, nullptr};
  if (verified.codec != Codec::kRaw) {
    plain_.Clear();
    if (!verified.CopyPlainTo(plain_.Extend(verified.plain_size))) return table.Malformed();
    block->bytes = plain_.bytes();
  }
  tables_.stashes().Offer(table, handle, block->bytes);
  return {};
}

}  // namespace varve
