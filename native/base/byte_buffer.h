#pragma once

#include <memory>

#include "base/bytes.h"

namespace varve {

// A growable buffer that, unlike std::string, hands out room without filling it first.
// One thread at a time. Growing invalidates earlier pointers.
class ByteBuffer {
 public:
  char* data() { return data_.get(); }
  size_t size() const { return size_; }
  Bytes bytes() const { return {data_.get(), size_}; }

  // Adds `count` uninitialised bytes and returns the first.
  char* Extend(size_t count) {
    if (count > capacity_ - size_) Grow(size_ + count);
    char* room = data_.get() + size_;
    size_ += count;
    return room;
  }

  void Append(Bytes bytes) { StoreBytes(Extend(bytes.size()), bytes); }
  void Truncate(size_t size) { size_ = size; }

  // Empties the buffer, and gives back memory that one outsized use made it take.
  void Clear() {
    if (capacity_ > kKeptBytes) *this = ByteBuffer();
    size_ = 0;
  }

 private:
  static constexpr size_t kKeptBytes = 256 * kKiB;

  void Grow(size_t needed) {
    const size_t capacity = std::max(needed + needed / 8, 2 * capacity_);
    auto grown = std::make_unique_for_overwrite<char[]>(capacity);
    StoreBytes(grown.get(), bytes());
    data_ = std::move(grown);
    capacity_ = capacity;
  }

  std::unique_ptr<char[]> data_;
  size_t size_ = 0;
  size_t capacity_ = 0;
};

}  // namespace varve
