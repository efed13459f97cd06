#pragma once

#include <array>

#include "base/byte_buffer.h"
#include "io/transfer_queue.h"

namespace varve {

// Reads files mostly front to back, with the next stretch in flight while the caller works on
// this one. One thread at a time.
class SequentialReader {
 public:
  static constexpr size_t kBuffers = 2;

  // `queue` must outlive the reader. `buffer_bytes` is a multiple of kPageBytes.
  SequentialReader(TransferQueue& queue, size_t buffer_bytes)
      : queue_(queue), buffer_bytes_(buffer_bytes) {}
  SequentialReader(const SequentialReader&) = delete;
  SequentialReader& operator=(const SequentialReader&) = delete;
  ~SequentialReader() { Discard(); }

  // Turns to `file`, whose size is a multiple of kPageBytes.
  void Start(std::shared_ptr<File> file, uint64_t file_bytes);

  // `bytes` is valid until the next call.
  Status Read(uint64_t offset, size_t size, Bytes* bytes);

 private:
  static constexpr uint64_t kNone = ~uint64_t{0};

  // The file is read in stretches of one buffer; stretch n uses slot n % kBuffers.
  struct Slot {
    Transfer transfer;
    uint64_t stretch = kNone;
  };

  Slot& Request(uint64_t stretch);
  Status BytesFrom(uint64_t offset, Bytes* bytes);
  void Discard();

  TransferQueue& queue_;
  const size_t buffer_bytes_;
  std::shared_ptr<File> file_;
  uint64_t file_bytes_ = 0;
  std::array<Slot, kBuffers> slots_;
  ByteBuffer joined_;  // For reads that straddle stretches.
};

}  // namespace varve
