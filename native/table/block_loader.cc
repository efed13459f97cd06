#include "table/block_loader.h"

namespace varve {

bool BlockLoader::FindAccepted(BlockId id, Block* block) const {
  for (const auto& [accepted_id, accepted] : accepted_) {
    if (accepted_id != id) continue;
    *block = accepted;
    return true;
  }
  return false;
}

bool BlockLoader::FindCached(const Table& table, const BlockHandle& handle, Block* block) {
  return (!table.mapped() || table.summary().compressed) &&
         context_.tables.blocks().Find({table.number(), handle.number}, block);
}

std::vector<BlockHandle> BlockLoader::WithReadahead(const PartitionIndex& index, size_t at,
                                                    Direction direction) const {
  const size_t step = direction == Direction::kForward ? 1 : ~size_t{0};
  std::vector<BlockHandle> handles{index.handle(at)};
  size_t bytes = handles.front().size;
  for (at += step; at < index.size(); at += step) {
    bytes += index.handle(at).size;
    if (bytes > readahead_bytes_) break;
    handles.push_back(index.handle(at));
  }
  return handles;
}

// Asking the kernel costs a system call, so while it keeps saying no it is asked only now and then.
bool BlockLoader::IsWorthTouching(const Table& table, const BlockHandle& handle) {
  constexpr uint32_t kPatience = 16;
  const uint32_t misses = context_.absent_blocks++;
  if ((misses >= kPatience && misses % kPatience != 0) || !table.IsResident(handle)) return false;
  context_.absent_blocks = 0;
  return true;
}

bool BlockLoader::Load(const Table& table, std::vector<BlockHandle> handles, Block* block) {
  if (table.mapped() && (wait_ == Wait::kYes || IsWorthTouching(table, handles.front()))) {
    return Check(Admit(table, handles.front(), table.MappedBytes(handles.front()), block));
  }
  BlockRead read;
  read.table = &table;
  read.handles = std::move(handles);
  if (wait_ == Wait::kNo) {
    misses_.push_back(std::move(read));
    return Check(Status::WouldBlock());
  }
  if (!Check(Prepare(read))) return false;
  read.Run();
  return Check(AdmitRead(read, block));
}

std::vector<BlockRead> BlockLoader::TakeMisses() {
  status_ = Status();
  return std::exchange(misses_, {});
}

Status BlockLoader::Prepare(BlockRead& read) {
  VARVE_RETURN_IF_ERROR(context_.tables.FileOf(*read.table, &read.open_file));
  const auto [first, last] =
      std::minmax(read.handles.front(), read.handles.back(),
                  [](const BlockHandle& a, const BlockHandle& b) { return a.offset < b.offset; });
  read.file = read.open_file.get();
  read.offset = read.memory_offset = AlignDown(first.offset, read.file->alignment());
  const size_t size = AlignUp(last.offset + last.size, read.file->alignment()) - read.offset;
  read.memory = context_.buffers.Take(size);
  read.buffer = {read.memory.data(), size};
  counters().device_reads.Bump();
  return {};
}

Status BlockLoader::Accept(BlockRead& read) {
  Block wanted;
  VARVE_RETURN_IF_ERROR(AdmitRead(read, &wanted));
  accepted_.emplace_back(BlockId{read.table->number(), read.handles.front().number},
                         std::move(wanted));
  return {};
}

Status BlockLoader::AdmitRead(BlockRead& read, Block* wanted) {
  const auto admit = [&](const BlockHandle& handle, Block* block) {
    const Bytes stored(read.memory.data() + (handle.offset - read.memory_offset), handle.size);
    return Admit(*read.table, handle, stored, block);
  };
  Status status = read.status.ok() ? admit(read.handles.front(), wanted) : read.status;
  for (size_t i = 1; status.ok() && i < read.handles.size(); ++i) {
    // Damage to a block that was only read ahead is reported when someone wants it.
    if (!admit(read.handles[i], nullptr).ok()) break;
  }
  context_.buffers.Give(std::exchange(read.memory, {}));
  read.open_file.reset();
  return status;
}

Status BlockLoader::Admit(const Table& table, const BlockHandle& handle, Bytes stored,
                          Block* block) {
  StoredBlock verified{};
  VARVE_RETURN_IF_ERROR(table.Verify(handle, stored, &verified));
  const bool usable_in_place = table.mapped() && verified.codec == Codec::kRaw;
  if (usable_in_place) {
    table.MarkReadyInMapping(handle);
    if (block == nullptr) return {};
    // One that was just read is copied all the same: a page fault costs more, and it may be the
    // only time that the block is wanted.
    if (stored.data() == table.MappedBytes(handle).data()) {
      *block = {verified.body, nullptr};
      return {};
    }
  }
  auto plain = std::make_shared_for_overwrite<char[]>(verified.plain_size);
  if (!verified.CopyPlainTo(plain.get())) return table.Malformed();
  const Block copy{{plain.get(), verified.plain_size}, std::move(plain)};
  if (block != nullptr) *block = copy;
  if (usable_in_place) return {};
  context_.tables.blocks().Insert(
      {table.number(), handle.number}, copy,
      handle.index_of != nullptr ? BlockCache::Worth::kIndex : BlockCache::Worth::kData);
  return {};
}

}  // namespace varve
