#include "values/value_walk.h"

#include "table/block_stream.h"
#include "table/table_iterator.h"

namespace varve {
namespace {

// Passes values on for as long as none of a holding's has been left out.
class RollCall {
 public:
  RollCall(const SeqSet& live, std::string path, const ValueVisitor& visit)
      : live_(live), path_(std::move(path)), visit_(visit), next_(live.NextFrom(0)) {}

  Status Take(Seq seq, Bytes value) {
    if (seq != next_) return Finish();
    next_ = live_.NextFrom(seq + 1);
    return visit_(seq, value);
  }

  Status Finish() const { return next_ ? OpenSegment::LacksValue(path_, *next_) : Status(); }

 private:
  const SeqSet& live_;
  const std::string path_;
  const ValueVisitor& visit_;
  std::optional<Seq> next_;
};

}  // namespace

Status WalkSegment(SegmentReader& reader, const SeqSet& wanted, Seq end_seq,
                   const ValueVisitor& visit) {
  for (Seq from = 0;;) {
    std::optional<FrameHeader> header;
    VARVE_RETURN_IF_ERROR(reader.FindFrame(&header));
    if (!header || header->first_seq < from) return {};
    std::optional<Seq> next = wanted.NextFrom(header->first_seq);
    if (!next || *next >= end_seq) return {};
    from = header->first_seq + header->count;

    std::optional<Frame> frame;
    if (*next < from) VARVE_RETURN_IF_ERROR(reader.NextUnchecked(&frame));
    if (!frame) {
      reader.Skip(*header);
      continue;
    }
    for (Batch& rest = frame->entries; !rest.empty() && next && *next < end_seq;) {
      const Entry entry = rest.front();
      const Bytes stored = AsBytes(rest.PopFront());
      if (entry.seq != next) continue;
      if (EntryIsIntact(stored, entry.seq)) VARVE_RETURN_IF_ERROR(visit(entry.seq, BodyOf(entry)));
      next = wanted.NextFrom(entry.seq + 1);
    }
    if (!next) return {};
  }
}

Status WalkLive(SegmentReader& reader, const HoldingRecord& holding, const ValueVisitor& visit) {
  RollCall roll(holding.live, reader.path(), visit);
  VARVE_RETURN_IF_ERROR(WalkSegment(reader, holding.live, kMaxSeq,
                                    [&](Seq seq, Bytes value) { return roll.Take(seq, value); }));
  return roll.Finish();
}

Status WalkLive(TableStore& tables, TransferQueue& queue, size_t memory_bytes,
                const Holding& holding, const ValueVisitor& visit) {
  const size_t buffer_bytes = AlignDown(memory_bytes / SequentialReader::kBuffers, kPageBytes);
  Status source;
  BlockStream stream(tables, queue, std::max(buffer_bytes, 2 * kPageBytes), source);
  TableIterator entries(*holding.pack, {}, Direction::kForward, stream);
  RollCall roll(holding.live, tables.directory().PathOf(holding.name()), visit);
  for (entries.Seek({}); source.ok() && entries.current() != nullptr; entries.Next()) {
    const Entry& entry = *entries.current();
    if (holding.live.Contains(entry.seq))
      VARVE_RETURN_IF_ERROR(roll.Take(entry.seq, entry.payload));
  }
  return source.ok() ? roll.Finish() : source;
}

}  // namespace varve
