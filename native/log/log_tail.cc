#include "log/log_tail.h"

namespace varve {

LogTail::LogTail(uint64_t store_id, const LogState& recorded, Seq flushed_seq)
    : store_id_(store_id), flushed_seq_(flushed_seq), entered_{recorded.segments.front()} {
  const SegmentInfo& first = entered_.front();
  read_ = whole_ = {first.first_seq - 1, first.time_ms, first.number};
}

bool LogTail::Suits(const LogState& recorded, Seq flushed_seq) const {
  const auto takes_back = [this](const SegmentInfo& segment) {
    return segment.number > read_.segment && segment.first_seq <= read_.seq;
  };
  return flushed_seq == flushed_seq_ && recorded.segments.front().number <= read_.segment &&
         std::ranges::none_of(recorded.segments, takes_back);
}

std::vector<SegmentInfo> LogTail::segments() const {
  std::vector<SegmentInfo> whole = entered_;
  std::erase_if(whole, [this](const SegmentInfo& info) { return info.number > whole_.segment; });
  return whole;
}

// A frame that was being written may have been synced by the time that a later one is read. So a
// claim counts only against a reading that began after it was seen.
Status LogTail::Advance(Directory& directory, const LogState& recorded, const LogFiles& found,
                        const ReplayVisitor& visit) {
  Seq claimed_seq = recorded.synced_seq;
  do {
    const Seq promised_seq = claimed_seq;
    VARVE_RETURN_IF_ERROR(ReadAll(directory, recorded, found, visit, &claimed_seq));
    if (whole_.seq < promised_seq)
      return LacksWrites(directory.PathOf(SegmentName(read_.segment)), read_.seq + 1);
  } while (whole_.seq < claimed_seq);
  return {};
}

Status LogTail::ReadAll(Directory& directory, const LogState& recorded, const LogFiles& found,
                        const ReplayVisitor& visit, Seq* synced_seq) {
  const std::vector<SegmentInfo>& listed = recorded.segments;
  for (const uint64_t number : found.segments) {
    const auto next = std::ranges::upper_bound(listed, number, {}, &SegmentInfo::number);
    if (number < read_.segment) continue;
    SegmentReader reader(store_id_, number);
    const Status opened = reader.Open(directory, SegmentReader::Trust::kPageCache);
    // The writer removes one that it has failed to start.
    if (opened.code() == Code::kNotFound) continue;
    VARVE_RETURN_IF_ERROR(opened);
    const Seq end_seq = next == listed.end() ? found.end_seq : next->first_seq;
    if (number == read_.segment) reader.MoveTo(read_.offset);
    if (number == read_.segment || reader.first_seq() == read_.seq + 1)
      VARVE_RETURN_IF_ERROR(Read(reader, number, end_seq, visit));
    if (read_.seq + 1 < end_seq) VARVE_RETURN_IF_ERROR(reader.FindSyncedSeq(synced_seq));
  }
  return {};
}

Status LogTail::Read(SegmentReader& reader, uint64_t number, Seq end_seq,
                     const ReplayVisitor& visit) {
  while (read_.seq + 1 < end_seq) {
    std::optional<Frame> frame;
    VARVE_RETURN_IF_ERROR(reader.Next(&frame));
    if (!frame || frame->header.first_seq != read_.seq + 1) break;
    const FrameHeader& header = frame->header;
    Batch& entries = frame->entries;
    entries.SkipTo(flushed_seq_ + 1);
    if (!entries.empty()) VARVE_RETURN_IF_ERROR(visit(entries, header.time_ms));

    if (number != read_.segment) entered_.push_back({number, header.first_seq, read_.time_ms});
    read_ = {header.first_seq + header.count - 1, header.time_ms, number, reader.offset()};
    if (header.ends_commit()) whole_ = read_;
  }
  return {};
}

}  // namespace varve
