// Key order: ranges, and the integer heads that stand in for keys in searches.
#pragma once

#include <functional>

#include "base/bytes.h"

namespace varve {

inline constexpr size_t kMaxKeyBytes = 65535;

enum class Direction : uint8_t { kForward, kReverse };

// Upper bounds are exclusive. No key sorts before the empty one, so that value is free to mean
// "no limit".
inline bool Before(Bytes key, Bytes upper) { return upper.empty() || key < upper; }
inline bool UpperBefore(Bytes a, Bytes b) { return !a.empty() && Before(a, b); }
inline Bytes MinUpper(Bytes a, Bytes b) { return UpperBefore(a, b) ? a : b; }
inline Bytes MaxUpper(Bytes a, Bytes b) { return UpperBefore(a, b) ? b : a; }

// The least bound above `key`.
inline std::string Successor(Bytes key) { return std::string(key) + '\0'; }

// The keys from `lower` up to but excluding `upper`. The default holds every key.
template <typename Key>
struct BasicRange {
  Key lower;
  Key upper;

  bool empty() const { return !Before(lower, upper); }
  bool Contains(Bytes key) const { return key >= lower && Before(key, upper); }

  template <typename Other>
  bool Overlaps(const BasicRange<Other>& other) const {
    return Before(lower, other.upper) && Before(other.lower, upper);
  }

  template <typename Other>
  BasicRange Intersect(const BasicRange<Other>& other) const {
    return {Key(std::max<Bytes>(lower, other.lower)), Key(MinUpper(upper, other.upper))};
  }

  // The least range that holds both.
  template <typename Other>
  BasicRange Hull(const BasicRange<Other>& other) const {
    return {Key(std::min<Bytes>(lower, other.lower)), Key(MaxUpper(upper, other.upper))};
  }

  BasicRange<Bytes> view() const { return {lower, upper}; }
  BasicRange<std::string> copy() const { return {std::string(lower), std::string(upper)}; }
  bool operator==(const BasicRange&) const = default;
};

using KeyRange = BasicRange<std::string>;
using RangeView = BasicRange<Bytes>;

inline void AppendRange(std::string& out, const KeyRange& range) {
  AppendSized(out, range.lower);
  AppendSized(out, range.upper);
}

inline KeyRange DecodeRange(Decoder& decoder) {
  return RangeView{decoder.Sized(), decoder.Sized()}.copy();
}

inline size_t SharedPrefix(Bytes a, Bytes b) {
  const size_t size = std::min(a.size(), b.size());
  size_t at = 0;
  while (at + 8 <= size && Load<uint64_t>(&a[at]) == Load<uint64_t>(&b[at])) at += 8;
  while (at < size && a[at] == b[at]) ++at;
  return at;
}

// For neighbours in key order, which mostly differ near their ends.
inline bool SameKey(Bytes a, Bytes b) {
  if (a.size() != b.size()) return false;
  const size_t tail = a.size() - sizeof(uint64_t);
  return (a.size() < sizeof(uint64_t) || Load<uint64_t>(&a[tail]) == Load<uint64_t>(&b[tail])) &&
         a == b;
}

// What all the keys in `range` start with. Borrows from it.
inline Bytes PrefixOf(RangeView range) {
  return range.lower.substr(0, SharedPrefix(range.lower, range.upper));
}

// The bytes of `key` from `skip` on as a big-endian integer, padded with zeros. Among keys that
// agree on their first `skip` bytes, a smaller head means a smaller key; equal heads say nothing.
template <typename Head = uint64_t>
Head KeyHead(Bytes key, size_t skip) {
  uint64_t head = 0;
  if (key.size() >= skip + 8) {
    head = __builtin_bswap64(Load<uint64_t>(key.data() + skip));
  } else {
    for (size_t i = skip; i < key.size(); ++i) {
      head |= uint64_t{static_cast<uint8_t>(key[i])} << (56 - 8 * (i - skip));
    }
  }
  return static_cast<Head>(head >> (64 - 8 * sizeof(Head)));
}

// The first index in [from, to) for which `is_before` is false, without a branch to mispredict.
template <typename IsBefore>
size_t PartitionPoint(size_t from, size_t to, IsBefore is_before) {
  size_t count = to - from;
  if (count == 0) return from;
  while (count > 1) {
    const size_t half = count / 2;
    from += is_before(from + half - 1) ? half : 0;
    count -= half;
  }
  return from + (is_before(from) ? 1 : 0);
}

// The index of the first of `items` whose range ends after `key`, or their count. The ranges are
// disjoint and in order.
template <typename Items, typename RangeOf = std::identity>
size_t FirstEndingAfter(const Items& items, Bytes key, RangeOf range_of = {}) {
  return PartitionPoint(0, items.size(), [&](size_t at) {
    return !Before(key, std::invoke(range_of, items[at]).upper);
  });
}

// The index of the first of `count` sorted keys that is not less than `key`. All of them start
// with `prefix`, and `heads` is the unaligned array of their heads after it. `key_at` is called
// only where heads tie.
template <typename Head, typename KeyAt>
size_t LowerBoundByHeads(Bytes key, Bytes prefix, const char* heads, size_t count, KeyAt key_at) {
  if (!prefix.empty()) {
    const int order = key.substr(0, prefix.size()).compare(prefix);
    if (order != 0) return order < 0 ? 0 : count;
  }
  const Head head = KeyHead<Head>(key, prefix.size());
  const size_t first =
      PartitionPoint(0, count, [&](size_t i) { return LoadAt<Head>(heads, i) < head; });
  if (first == count || LoadAt<Head>(heads, first) != head) return first;
  const size_t last =
      PartitionPoint(first, count, [&](size_t i) { return LoadAt<Head>(heads, i) == head; });
  return PartitionPoint(first, last, [&](size_t i) { return key_at(i) < key; });
}

}  // namespace varve
