#include "io/sequential_writer.h"

namespace varve {
namespace {

constexpr size_t kWritebackBytes = 4 * kMiB;

}  // namespace

void SequentialWriter::Start(std::unique_ptr<File> file) {
  file_ = std::move(file);
  submitted_ = written_back_ = current_ = 0;
  // A buffered file needs one buffer, and the larger the better: the page cache holds a write of
  // 2 MiB as one huge page, which a mapping then takes in with one fault.
  const size_t count = file_->alignment() > 1 ? kBuffers : 1;
  for (size_t i = 0; i < kBuffers; ++i) {
    Region& memory = transfers_[i].memory;
    const size_t size = i < count ? memory_bytes_ / count : 0;
    if (memory.size() != size) memory = size > 0 ? Region::Anonymous(size) : Region();
  }
}

void SequentialWriter::Append(Bytes bytes) {
  while (!bytes.empty()) {
    const Region& memory = transfers_[current_].memory;
    const Bytes part = bytes.substr(0, memory.size() - filled_);
    StoreBytes(memory.data() + filled_, part);
    filled_ += part.size();
    bytes.remove_prefix(part.size());
    if (filled_ == memory.size()) SubmitBuffer();
  }
}

void SequentialWriter::AppendZeros(size_t count) { Append(std::string(count, '\0')); }

Status SequentialWriter::Finish() {
  if (filled_ > 0) SubmitBuffer();
  FinishTransfers();
  if (status_.ok()) status_ = file_->Sync();
  file_.reset();
  return status_;
}

void SequentialWriter::SubmitBuffer() {
  const size_t size = std::exchange(filled_, 0);
  const uint64_t offset = std::exchange(submitted_, submitted_ + size);
  if (!status_.ok()) return;

  if (file_->alignment() > 1) {
    queue_.Start(transfers_[current_], IoRequest::Op::kWrite, *file_, offset, size);
    current_ = (current_ + 1) % kBuffers;
    Note(queue_.Finish(transfers_[current_]));
    return;
  }
  // A buffered write is only a copy, and from the page cache on the kernel does the queueing.
  Note(file_->Write(offset, {transfers_[current_].memory.data(), size}));
  if (submitted_ - written_back_ >= kWritebackBytes) {
    file_->StartWriteback(written_back_, submitted_ - written_back_);
    written_back_ = submitted_;
  }
}

void SequentialWriter::FinishTransfers() {
  for (Transfer& transfer : transfers_) Note(queue_.Finish(transfer));
}

void SequentialWriter::Note(Status status) {
  if (status_.ok()) status_ = std::move(status);
}

}  // namespace varve
