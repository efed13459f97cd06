#pragma once

#include <atomic>
#include <cstdint>

namespace varve {

// A statistic that any thread may change or read.
class Counter {
 public:
  void Add(uint64_t amount) { value_.fetch_add(amount, std::memory_order_relaxed); }
  void Subtract(uint64_t amount) { value_.fetch_sub(amount, std::memory_order_relaxed); }

  // Add without the locked instruction. Exact while one thread at a time calls it.
  void Bump(uint64_t amount = 1) { value_.store(value() + amount, std::memory_order_relaxed); }

  uint64_t value() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<uint64_t> value_ = 0;
};

// Counts bytes on a counter for as long as it lives. The counter must outlive it.
class Charge {
 public:
  explicit Charge(Counter& counter, uint64_t bytes = 0) : counter_(counter) { Add(bytes); }
  Charge(const Charge&) = delete;
  Charge& operator=(const Charge&) = delete;
  ~Charge() { counter_.Subtract(bytes_); }

  void Add(uint64_t bytes) {
    bytes_ += bytes;
    counter_.Add(bytes);
  }

 private:
  Counter& counter_;
  uint64_t bytes_ = 0;
};

}  // namespace varve
