#pragma once

#include <deque>

#include "base/batch.h"
#include "base/threads.h"

namespace varve {

// Where in their segments the values lie that are big enough to stay there, from their commit until
// their flush. Any thread may call it.
class ValuePlaces {
 public:
  explicit ValuePlaces(uint64_t min_bytes) : min_bytes_(min_bytes) {}

  // The entries of `batch` start at `offset`, and follow all that were noted before.
  void Note(Batch batch, uint64_t offset) {
    if (batch.largest_payload() < min_bytes_) return;
    const std::lock_guard lock(mutex_);
    while (!batch.empty()) {
      const Entry entry = batch.front();
      const size_t entry_bytes = batch.PopFront().size();
      if (const size_t size = BodyOf(entry).size(); IsPut(entry.type) && size >= min_bytes_) {
        values_.push_back(
            {entry.seq, offset, static_cast<uint32_t>(entry_bytes), static_cast<uint32_t>(size)});
      }
      offset += entry_bytes;
    }
  }

  // In order, and not including `after`.
  std::vector<LoggedValue> Between(Seq after, Seq last) const {
    const std::lock_guard lock(mutex_);
    return {FirstAfter(std::min(after, last)), FirstAfter(last)};
  }

  void ForgetThrough(Seq last) {
    const std::lock_guard lock(mutex_);
    values_.erase(values_.begin(), FirstAfter(last));
  }

 private:
  std::deque<LoggedValue>::const_iterator FirstAfter(Seq seq) const {
    return std::partition_point(values_.begin(), values_.end(),
                                [seq](const LoggedValue& value) { return value.seq <= seq; });
  }

  const uint64_t min_bytes_;
  mutable Mutex mutex_;
  std::deque<LoggedValue> values_;
};

}  // namespace varve
