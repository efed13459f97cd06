#pragma once

#include "engine/core.h"

namespace varve {

// Stands between a memtable and its flush, and turns each value that is to stay in the log into a
// pointer ("Anthus: Index Shipping for LSM-based Key-Value Stores Utilizing Hybrid Key-Value
// Placement", Stylianakis). For the flush's thread.
class Placer final : public EntryIterator {
 public:
  // `placed` is in order. Both must outlive the placer.
  Placer(EntryIterator& entries, std::span<const LoggedValue> placed, uint64_t min_bytes)
      : entries_(entries), placed_(placed), min_bytes_(min_bytes) {}

  void Seek(Bytes bound) override {
    entries_.Seek(bound);
    Show();
  }

  void Next() override {
    entries_.Next();
    Show();
  }

  void SkipOlder(Seq, Bytes) override {}

 private:
  void Show();

  EntryIterator& entries_;
  const std::span<const LoggedValue> placed_;
  const uint64_t min_bytes_;
  Entry entry_;
  std::string payload_;
};

// The holdings for `placed`, which are in order and in the durable part of the log.
Status HoldingsFor(Core& core, std::span<const LoggedValue> placed, std::vector<Holding>* holdings);

}  // namespace varve
