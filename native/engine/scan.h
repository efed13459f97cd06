#pragma once

#include "base/byte_buffer.h"
#include "engine/view.h"
#include "table/block_loader.h"

namespace varve {

struct ScanRequest {
  KeyRange range;
  Direction direction = Direction::kForward;
  bool wants_keys = true;
  bool wants_values = true;
  size_t max_rows = 0;
  size_t max_bytes = 0;  // The row that reaches it is the last.
};

// Some rows of a range, packed for JavaScript:
//
//   keys and values | (key size u32, value size u32) × n | last key | its size u32 | n u32 | end
//   u32
//
// `end` is 1 if the range has no more rows. Otherwise it continues past the last key, which is
// the last that was looked at and need not be among the rows. One thread at a time.
class Page {
 public:
  Bytes bytes() const { return bytes_.bytes(); }
  size_t rows() const { return sizes_.size(); }

  void Clear() {
    bytes_.Clear();
    sizes_.clear();
  }

  void AddRow(Bytes key, Bytes value) {
    StoreBytes(StoreBytes(bytes_.Extend(key.size() + value.size()), key), value);
    sizes_.push_back({static_cast<uint32_t>(key.size()), static_cast<uint32_t>(value.size())});
  }

  void DropLastRow() {
    bytes_.Truncate(bytes_.size() - sizes_.back().key - sizes_.back().value);
    sizes_.pop_back();
  }

  void Finish(Bytes last_key, bool at_end) {
    bytes_.Append({reinterpret_cast<const char*>(sizes_.data()), sizes_.size() * sizeof(Sizes)});
    bytes_.Append(last_key);
    for (const size_t field : {last_key.size(), rows(), size_t{at_end}}) {
      bytes_.Append(BytesOf(static_cast<uint32_t>(field)));
    }
  }

 private:
  struct Sizes {
    uint32_t key;
    uint32_t value;
  };

  ByteBuffer bytes_;
  std::vector<Sizes> sizes_;
};

// Fills `page` with the first rows that the request has at `seq`. No iterator outlives the call,
// so an open range costs only its snapshot: it pins no memtable and no file.
//
// If `loader` fails after some progress, the page just ends there, and the next one meets the
// failure. So an error means that nothing at all could be read.
Status Scan(const View& view, Seq seq, const ScanRequest& request, BlockLoader& loader, Page& page);

}  // namespace varve
