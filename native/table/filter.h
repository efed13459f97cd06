// A Bloom filter in which a key sets one bit in each of the eight words of one cache line.
// At 10 bits a key it passes about 1% of absent keys.
#pragma once

#include "base/bytes.h"

namespace varve::filter {

inline constexpr size_t kLineBytes = 64;

inline size_t LinesFor(size_t keys, double bits_per_key) {
  return AlignUp(static_cast<size_t>(static_cast<double>(keys) * bits_per_key), 8 * kLineBytes) /
         (8 * kLineBytes);
}

inline size_t LineOffset(uint64_t hash, size_t lines) {
  return (((hash >> 32) * lines) >> 32) * kLineBytes;
}

inline uint64_t BitInWord(uint64_t hash, size_t word) {
  return uint64_t{1} << (((hash * 0x9e3779b97f4a7c15) >> (16 + 6 * word)) & 63);
}

inline void Add(char* filter, size_t lines, uint64_t hash) {
  char* line = filter + LineOffset(hash, lines);
  for (size_t word = 0; word < 8; ++word) {
    Store(line + 8 * word, LoadAt<uint64_t>(line, word) | BitInWord(hash, word));
  }
}

// A filter of no lines passes every key.
inline bool MayContain(const char* filter, size_t lines, uint64_t hash) {
  if (lines == 0) return true;
  const char* line = filter + LineOffset(hash, lines);
  uint64_t missing = 0;
  for (size_t word = 0; word < 8; ++word) {
    missing |= ~LoadAt<uint64_t>(line, word) & BitInWord(hash, word);
  }
  return missing == 0;
}

}  // namespace varve::filter
