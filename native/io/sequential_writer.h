#pragma once

#include <array>

#include "io/transfer_queue.h"

namespace varve {

// Writes files from start to end in large requests, several at a time. One thread at a time.
// After a failure appends do nothing, and status() and Finish() report it.
class SequentialWriter {
 public:
  // `queue` must outlive the writer. Its buffers take about `memory_bytes` together.
  SequentialWriter(TransferQueue& queue, size_t memory_bytes)
      : queue_(queue),
        memory_bytes_(std::bit_floor(std::max(memory_bytes, kBuffers * kPageBytes))) {}
  SequentialWriter(const SequentialWriter&) = delete;
  SequentialWriter& operator=(const SequentialWriter&) = delete;
  ~SequentialWriter() { FinishTransfers(); }

  // Begins the first file, or the next one after Finish().
  void Start(std::unique_ptr<File> file);

  uint64_t size() const { return submitted_ + filled_; }
  const Status& status() const { return status_; }

  void Append(Bytes bytes);
  void AppendZeros(size_t count);

  // Makes the file's contents durable and closes it. Its size must be a multiple of kPageBytes.
  Status Finish();

 private:
  static constexpr size_t kBuffers = 4;

  void SubmitBuffer();
  void FinishTransfers();
  void Note(Status status);

  TransferQueue& queue_;
  const size_t memory_bytes_;
  std::unique_ptr<File> file_;
  std::array<Transfer, kBuffers> transfers_;
  size_t current_ = 0;
  size_t filled_ = 0;
  uint64_t submitted_ = 0;
  uint64_t written_back_ = 0;
  Status status_;
};

}  // namespace varve
