#pragma once

#include <cstdint>
#include <random>
#include <vector>

namespace varve::simulation {

// The standard fixes this engine's output but not that of its distributions, so none is used.
class Random {
 public:
  explicit Random(uint64_t seed = 0) : engine_(seed) {}

  uint64_t Next() { return engine_(); }
  uint64_t Below(uint64_t limit) { return Next() % limit; }
  bool OneIn(uint64_t times) { return Below(times) == 0; }
  bool Percent(uint64_t odds) { return Below(100) < odds; }

  template <typename T>
  T Pick(const std::vector<T>& items) {
    return items[Below(items.size())];
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace varve::simulation
