#include "engine/placer.h"

namespace varve {

void Placer::Show() {
  current_ = entries_.current();
  if (current_ == nullptr || current_->payload.size() < min_bytes_) return;
  const Entry& given = *current_;
  const size_t at =
      PartitionPoint(0, placed_.size(), [&](size_t i) { return placed_[i].seq < given.seq; });
  if (at == placed_.size() || placed_[at].seq != given.seq) return;
  payload_ = AttributesOf(given);
  AppendVarint(payload_, placed_[at].offset);
  AppendVarint(payload_, placed_[at].size);
  entry_ = {given.key, payload_, given.seq, PutTypeLike(given, true), given.commit};
  current_ = &entry_;
}

Status HoldingsFor(Core& core, std::span<const LoggedValue> placed,
                   std::vector<Holding>* holdings) {
  while (!placed.empty()) {
    const std::optional<History::Span> span = core.log->history().Find(placed.front().seq);
    if (!span) return {Code::kIo, "The log has lost a write that was not flushed yet."};
    Holding& holding = holdings->emplace_back();
    holding.first_seq = placed.front().seq;
    holding.number = span->segment->number;
    holding.time_ms = core.log->time_ms();
    for (; !placed.empty() && placed.front().seq < span->end_seq; placed = placed.subspan(1)) {
      holding.live.Add(placed.front().seq);
      holding.live_bytes += placed.front().weight();
      holding.file_bytes = placed.front().offset + placed.front().entry_bytes;
    }
    VARVE_RETURN_IF_ERROR(core.tables->Open(span->segment, holding.file_bytes, &holding.segment));
  }
  return {};
}

}  // namespace varve
