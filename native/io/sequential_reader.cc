#include "io/sequential_reader.h"

namespace varve {

void SequentialReader::Start(std::shared_ptr<File> file, uint64_t file_bytes) {
  Discard();
  file_ = std::move(file);
  file_bytes_ = file_bytes;
}

Status SequentialReader::Read(uint64_t offset, size_t size, Bytes* bytes) {
  if (offset + size > file_bytes_) return EndsEarly(*file_);
  Bytes part;
  VARVE_RETURN_IF_ERROR(BytesFrom(offset, &part));
  if (part.size() >= size) {
    *bytes = part.substr(0, size);
    return {};
  }
  joined_.Clear();
  joined_.Append(part);
  while (joined_.size() < size) {
    VARVE_RETURN_IF_ERROR(BytesFrom(offset + joined_.size(), &part));
    joined_.Append(part.substr(0, size - joined_.size()));
  }
  *bytes = joined_.bytes();
  return {};
}

SequentialReader::Slot& SequentialReader::Request(uint64_t stretch) {
  Slot& slot = slots_[stretch % kBuffers];
  if (slot.stretch == stretch) return slot;
  (void)queue_.Finish(slot.transfer);  // Nobody wanted what it was reading ahead.
  if (slot.transfer.memory.size() == 0) slot.transfer.memory = Region::Anonymous(buffer_bytes_);
  const uint64_t offset = stretch * buffer_bytes_;
  queue_.Start(slot.transfer, IoRequest::Op::kRead, *file_, offset,
               std::min<uint64_t>(buffer_bytes_, file_bytes_ - offset));
  slot.stretch = stretch;
  return slot;
}

Status SequentialReader::BytesFrom(uint64_t offset, Bytes* bytes) {
  const uint64_t stretch = offset / buffer_bytes_;
  Slot& slot = Request(stretch);
  if ((stretch + 1) * buffer_bytes_ < file_bytes_) Request(stretch + 1);
  VARVE_RETURN_IF_ERROR(queue_.Finish(slot.transfer));
  *bytes = Bytes(slot.transfer.memory.data(), buffer_bytes_).substr(offset % buffer_bytes_);
  return {};
}

void SequentialReader::Discard() {
  for (Slot& slot : slots_) {
    (void)queue_.Finish(slot.transfer);
    slot.stretch = kNone;
  }
}

}  // namespace varve
