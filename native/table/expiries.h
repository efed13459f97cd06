#pragma once

#include <map>

#include "base/payload.h"

namespace varve {

// When how much of a table expires ("Magma: A High Data Density Storage Engine Used in Couchbase",
// Lakshman, Gupta, Suri, Lashley, Liang, Duvuru and Mayuram). One thread at a time while it is
// built.
class Expiries {
 public:
  struct Bucket {
    uint64_t time_ms = 0;  // By then all of it has expired.
    uint64_t bytes = 0;    // Logged values count too.
  };

  // Buckets widen with their distance from now, so that seconds and years can share a table.
  class Builder {
   public:
    explicit Builder(uint64_t now_ms) : now_ms_(now_ms) {}

    // Requires an entry that expires.
    void Add(const Entry& entry) {
      const uint64_t time_ms = ExpiryOf(entry);
      const uint64_t seconds = (std::max(time_ms, now_ms_) - now_ms_) / 1000;
      Bucket& bucket =
          buckets_[AlignDown(seconds, std::max<uint64_t>(1, std::bit_floor(seconds) / 8))];
      bucket.time_ms = std::max(bucket.time_ms, time_ms);
      bucket.bytes += entry.key.size() + entry.payload.size() + LoggedWeight(entry);
    }

    Expiries Finish() const {
      Expiries expiries;
      for (const auto& [seconds, bucket] : buckets_) expiries.buckets_.push_back(bucket);
      return expiries;
    }

   private:
    const uint64_t now_ms_;
    std::map<uint64_t, Bucket> buckets_;
  };

  bool empty() const { return buckets_.empty(); }

  uint64_t BytesExpiredAt(uint64_t time_ms) const {
    uint64_t bytes = 0;
    for (const Bucket& bucket : buckets_) bytes += bucket.time_ms <= time_ms ? bucket.bytes : 0;
    return bytes;
  }

  // When more will have expired than at `time_ms`, or kNever.
  uint64_t NextAfter(uint64_t time_ms) const {
    for (const Bucket& bucket : buckets_) {
      if (bucket.time_ms > time_ms) return bucket.time_ms;
    }
    return kNever;
  }

  void Encode(std::string& out) const {
    AppendList(out, buckets_, [&](const Bucket& bucket) {
      AppendVarint(out, bucket.time_ms);
      AppendVarint(out, bucket.bytes);
    });
  }

  void Decode(Decoder& decoder) {
    buckets_ = decoder.List([&] { return Bucket{decoder.Varint(), decoder.Varint()}; });
  }

 private:
  std::vector<Bucket> buckets_;  // By time.
};

}  // namespace varve
