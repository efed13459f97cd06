#pragma once

#include <optional>

#include "base/entry.h"

namespace varve {

// A set of sequence numbers: a bitmap without its empty words. One thread at a time.
class SeqSet {
 public:
  bool empty() const { return words_.empty(); }
  size_t memory_bytes() const { return words_.size() * sizeof(Word); }
  uint64_t size() const { return size_; }

  // Both require that it is not empty.
  Seq first() const { return 64 * words_.front().index + std::countr_zero(words_.front().bits); }
  Seq last() const { return 64 * words_.back().index + 63 - std::countl_zero(words_.back().bits); }

  bool Contains(Seq seq) const { return NextFrom(seq) == seq; }

  // The least member that is at least `seq`.
  std::optional<Seq> NextFrom(Seq seq) const;

  // False if it was there already. Quick at the end, and for words that it has.
  bool Add(Seq seq);

  SeqSet With(const SeqSet& other) const;
  SeqSet Without(const SeqSet& other) const;

  void Encode(std::string& out) const;

  // False if it is malformed.
  bool Decode(Decoder& decoder);

  bool operator==(const SeqSet&) const = default;

 private:
  struct Word {
    uint64_t index;
    uint64_t bits;

    bool operator==(const Word&) const = default;
  };

  size_t PositionOf(uint64_t index) const {
    return PartitionPoint(0, words_.size(), [&](size_t at) { return words_[at].index < index; });
  }

  // Its index is at least that of the last.
  void Append(Word word);

  std::vector<Word> words_;  // By index.
  uint64_t size_ = 0;
};

}  // namespace varve
