#pragma once

#include "io/file_system.h"

namespace varve {

// Reads a file, direct or not, by way of one buffer. One thread at a time.
class FileWindow {
 public:
  // `file` must outlive the window. If it is direct, `file_bytes` is a multiple of kPageBytes.
  FileWindow(const File& file, uint64_t file_bytes, size_t ahead_bytes)
      : file_(file), file_bytes_(file_bytes), ahead_bytes_(ahead_bytes) {}

  // `bytes` is valid until the next call.
  Status Read(uint64_t offset, size_t size, Bytes* bytes) {
    if (offset + size > file_bytes_) return EndsEarly(file_);
    if (offset < start_ || offset + size > end_) {
      start_ = end_ = AlignDown(offset, kPageBytes);
      const uint64_t end = std::min(AlignUp(offset + size + ahead_bytes_, kPageBytes), file_bytes_);
      if (pages_.size() < end - start_) pages_ = Region::Anonymous(end - start_);
      VARVE_RETURN_IF_ERROR(file_.Read(start_, {pages_.data(), end - start_}));
      end_ = end;
    }
    *bytes = {pages_.data() + (offset - start_), size};
    return {};
  }

 private:
  const File& file_;
  const uint64_t file_bytes_;
  const size_t ahead_bytes_;
  Region pages_;
  uint64_t start_ = 0;
  uint64_t end_ = 0;
};

}  // namespace varve
