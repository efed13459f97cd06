#include "values/seq_set.h"

#include <utility>

namespace varve {

void SeqSet::Append(Word word) {
  if (word.bits == 0) return;
  if (empty() || words_.back().index != word.index) words_.push_back({word.index, 0});
  size_ += std::popcount(word.bits & ~words_.back().bits);
  words_.back().bits |= word.bits;
}

std::optional<Seq> SeqSet::NextFrom(Seq seq) const {
  for (const Word& word : std::span(words_).subspan(PositionOf(seq / 64))) {
    const uint64_t bits =
        word.index == seq / 64 ? word.bits >> (seq % 64) << (seq % 64) : word.bits;
    if (bits != 0) return 64 * word.index + std::countr_zero(bits);
  }
  return std::nullopt;
}

bool SeqSet::Add(Seq seq) {
  const uint64_t index = seq / 64;
  const size_t at =
      !empty() && words_.back().index == index ? words_.size() - 1 : PositionOf(index);
  if (at == words_.size() || words_[at].index != index)
    words_.insert(words_.begin() + static_cast<ptrdiff_t>(at), {index, 0});
  const uint64_t bit = uint64_t{1} << (seq % 64);
  if ((std::exchange(words_[at].bits, words_[at].bits | bit) & bit) != 0) return false;
  ++size_;
  return true;
}

SeqSet SeqSet::With(const SeqSet& other) const {
  std::vector<Word> all;
  std::merge(words_.begin(), words_.end(), other.words_.begin(), other.words_.end(),
             std::back_inserter(all),
             [](const Word& a, const Word& b) { return a.index < b.index; });
  SeqSet both;
  for (const Word& word : all) both.Append(word);
  return both;
}

SeqSet SeqSet::Without(const SeqSet& other) const {
  SeqSet rest;
  std::span ahead(other.words_);
  for (Word word : words_) {
    while (!ahead.empty() && ahead.front().index < word.index) ahead = ahead.subspan(1);
    if (!ahead.empty() && ahead.front().index == word.index) word.bits &= ~ahead.front().bits;
    rest.Append(word);
  }
  return rest;
}

void SeqSet::Encode(std::string& out) const {
  AppendVarint(out, words_.size());
  uint64_t next = 0;
  for (const Word& word : words_) {
    AppendVarint(out, word.index - std::exchange(next, word.index + 1));
    out.append(BytesOf(word.bits));
  }
}

bool SeqSet::Decode(Decoder& decoder) {
  *this = {};
  uint64_t next = 0;
  for (uint64_t left = decoder.Varint(); left > 0 && decoder.ok(); --left) {
    const uint64_t gap = decoder.Varint();
    const Word word{next + gap, decoder.Fixed<uint64_t>()};
    if (gap > kMaxSeq || word.index > kMaxSeq / 64 || word.bits == 0) return false;
    Append(word);
    next = word.index + 1;
  }
  return decoder.ok();
}

}  // namespace varve
