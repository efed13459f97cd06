#include "values/value_log.h"

#include "table/table_lookup.h"
#include "values/pack.h"

namespace varve {

ValueLog::ValueLog(Holdings holdings, Seq placed_seq)
    : holdings_(std::move(holdings)), placed_seq_(placed_seq) {
  for (const auto& holding : holdings_) {
    first_seqs_.push_back(holding->first_seq);
    live_bytes_ += holding->live_bytes;
    memory_bytes_ += sizeof(Holding) + holding->live.memory_bytes();
  }
}

const Holding* ValueLog::Find(Seq seq) const {
  const size_t count = CountUpTo(seq);
  return count == 0 ? nullptr : holdings_[count - 1].get();
}

std::span<const std::shared_ptr<const Holding>> ValueLog::Between(Seq first, Seq last) const {
  const size_t end = CountUpTo(last);
  const size_t start = first == 0 ? 0 : std::min(end, CountUpTo(first - 1));
  return std::span(holdings_).subspan(start, end - start);
}

bool ValueLog::Fetch(const LoggedValue& value, BlockLoader& loader, Block* block) const {
  loader.counters().logged_values.Bump();
  const Holding* holding = Find(value.seq);
  if (holding != nullptr && !holding->is_pack)
    return loader.FetchLogged(*holding->segment, value, block);

  if (holding != nullptr) {
    const PackKey key(value.seq);
    const HashedKey hashed(key.bytes());
    FoundEntry found;
    if (TableLookup(*holding->pack, hashed).Find(hashed, kMaxSeq, loader, &found) &&
        found.entry.payload.size() == value.size) {
      *block = {found.entry.payload, std::move(found.block.owner)};
      return true;
    }
    if (!loader.ok()) return false;
  }
  const std::string name = holding == nullptr ? kManifestName : holding->name();
  return loader.Check(
      OpenSegment::LacksValue(loader.context().tables.directory().PathOf(name), value.seq));
}

ValueLog ValueLog::With(std::vector<Holding> placed) const {
  Holdings next = holdings_;
  Seq placed_seq = placed_seq_;
  for (Holding& holding : placed) {
    placed_seq = holding.live.last();
    if (!next.empty() && !next.back()->is_pack && next.back()->number == holding.number) {
      holding.first_seq = next.back()->first_seq;
      holding.live_bytes += next.back()->live_bytes;
      holding.live = next.back()->live.With(holding.live);
      next.pop_back();
    }
    next.push_back(std::make_shared<Holding>(std::move(holding)));
  }
  return {std::move(next), placed_seq};
}

ValueLog ValueLog::Without(DeleteList dead) const {
  std::sort(dead.items_.begin(), dead.items_.end(),
            [](const DeleteList::Item& a, const DeleteList::Item& b) { return a.seq < b.seq; });
  std::span items(dead.items_);
  Holdings next;
  for (const auto& holding : holdings_) {
    SeqSet seqs;
    uint64_t bytes = 0;
    for (; !items.empty() && items.front().seq <= holding->live.last(); items = items.subspan(1)) {
      const auto [seq, weight] = items.front();
      if (holding->live.Contains(seq) && seqs.Add(seq)) bytes += weight;
    }
    if (seqs.empty()) {
      next.push_back(holding);
    } else if (seqs != holding->live) {
      auto rest = std::make_shared<Holding>(*holding);
      rest->live = holding->live.Without(seqs);
      rest->live_bytes -= std::min(bytes, rest->live_bytes - 1);
      next.push_back(std::move(rest));
    }
  }
  return {std::move(next), placed_seq_};
}

ValueLog ValueLog::WithPack(Seq first, Seq last, Holding pack) const {
  const auto replaced = Between(first, last);
  if (replaced.empty()) return *this;
  pack.first_seq = replaced.front()->first_seq;
  pack.live = {};
  pack.live_bytes = 0;
  for (const auto& holding : replaced) {
    pack.live = pack.live.With(holding->live);
    pack.live_bytes += holding->live_bytes;
    pack.time_ms = std::max(pack.time_ms, holding->time_ms);
  }
  Holdings next(holdings_.data(), replaced.data());
  next.push_back(std::make_shared<Holding>(std::move(pack)));
  next.insert(next.end(), replaced.data() + replaced.size(), holdings_.data() + holdings_.size());
  return {std::move(next), placed_seq_};
}

}  // namespace varve
