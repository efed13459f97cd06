#include "log/log_recovery.h"

#include "io/file_names.h"
#include "log/segment_reader.h"

namespace varve {
namespace {

// Follows the chain of sequence numbers from segment to segment for as long as it holds.
class Survey {
 public:
  Survey(Directory& directory, uint64_t store_id, const LogState& recorded)
      : directory_(directory),
        store_id_(store_id),
        next_seq_(recorded.segments.front().first_seq),
        claimed_synced_seq_(recorded.synced_seq),
        whole_{{}, next_seq_ - 1, recorded.time_ms} {}

  // A segment that the manifest lists was durable, so it has to be there.
  Status AddListed(const SegmentInfo& segment, Seq end_seq) {
    const std::string path = directory_.PathOf(SegmentName(segment.number));
    SegmentReader reader(store_id_, segment.number);
    VARVE_RETURN_IF_ERROR(reader.OpenNamed(directory_, SegmentReader::Trust::kDeviceOnly));
    if (reader.first_seq() != segment.first_seq) {
      return Status::Corruption(path, "its header does not verify");
    }
    return Follow(reader, segment.number, end_seq, segment.time_ms);
  }

  Status AddUnlisted(uint64_t number) {
    SegmentReader reader(store_id_, number);
    VARVE_RETURN_IF_ERROR(reader.Open(directory_, SegmentReader::Trust::kDeviceOnly));
    if (reader.first_seq() == 0 && !broken_) suspect_ = number;
    return Follow(reader, number, kMaxSeq, whole_.time_ms);
  }

  Status Finish(RecoveredLog* recovered) {
    if (whole_.synced_seq < claimed_synced_seq_) {
      return Status::Corruption(directory_.PathOf(SegmentName(suspect_)),
                                "it ends at write " + std::to_string(next_seq_ - 1) +
                                    ", but writes up to " + std::to_string(claimed_synced_seq_) +
                                    " were synced");
    }
    std::erase_if(whole_.segments, [&](const SegmentInfo& segment) {
      return segment.first_seq > whole_.synced_seq;
    });
    *recovered = {std::move(whole_), std::move(file_bytes_), {}, last_keyspace_};
    return {};
  }

 private:
  Status Follow(SegmentReader& reader, uint64_t number, Seq end_seq, uint64_t time_ms) {
    if (reader.first_seq() != next_seq_) {
      broken_ = broken_ || reader.first_seq() != 0;
      return reader.FindSyncedSeq(&claimed_synced_seq_);
    }
    suspect_ = number;
    while (next_seq_ < end_seq) {
      std::optional<Frame> frame;
      VARVE_RETURN_IF_ERROR(reader.Next(&frame));
      if (!frame || frame->header.first_seq != next_seq_) {
        VARVE_RETURN_IF_ERROR(reader.FindSyncedSeq(&claimed_synced_seq_));
        break;
      }
      next_seq_ += frame->header.count;
      while (!frame->entries.empty())
        last_keyspace_ = std::max(last_keyspace_, frame->entries.PopRun().keyspace());
      whole_.time_ms = std::max(whole_.time_ms, frame->header.time_ms);
      if (frame->header.ends_commit()) whole_.synced_seq = next_seq_ - 1;
    }
    if (next_seq_ == reader.first_seq()) return {};
    whole_.segments.push_back({number, reader.first_seq(), time_ms});
    file_bytes_[number] = reader.file_bytes();
    return {};
  }

  Directory& directory_;
  const uint64_t store_id_;
  Seq next_seq_;
  Seq claimed_synced_seq_;
  LogState whole_;
  std::map<uint64_t, uint64_t> file_bytes_;
  KeyspaceId last_keyspace_ = 0;
  bool broken_ = false;
  uint64_t suspect_ = 0;  // The segment in which the chain stopped.
};

// The sequence number after the last one in segment `index`.
Seq EndOf(const LogState& state, size_t index, Seq end_of_last) {
  return index + 1 < state.segments.size() ? state.segments[index + 1].first_seq : end_of_last;
}

}  // namespace

Status RecoverLog(Directory& directory, uint64_t store_id, const LogState& recorded,
                  const LogFiles& found, RecoveredLog* recovered) {
  Survey survey(directory, store_id, recorded);
  for (size_t i = 0; i < recorded.segments.size(); ++i) {
    VARVE_RETURN_IF_ERROR(
        survey.AddListed(recorded.segments[i], EndOf(recorded, i, found.end_seq)));
  }
  for (const uint64_t number : found.segments) {
    if (number > recorded.segments.back().number) VARVE_RETURN_IF_ERROR(survey.AddUnlisted(number));
  }
  return survey.Finish(recovered);
}

Status ReplayLog(Directory& directory, uint64_t store_id, const LogState& recovered, Seq seq,
                 const ReplayVisitor& visit, ValuePlaces* places) {
  for (size_t i = 0; i < recovered.segments.size(); ++i) {
    const Seq end_seq = EndOf(recovered, i, recovered.synced_seq + 1);
    if (end_seq <= seq + 1) continue;
    SegmentReader reader(store_id, recovered.segments[i].number);
    VARVE_RETURN_IF_ERROR(reader.Open(directory, SegmentReader::Trust::kPageCache));
    for (Seq next_seq = recovered.segments[i].first_seq; next_seq < end_seq;) {
      std::optional<Frame> frame;
      VARVE_RETURN_IF_ERROR(reader.Next(&frame));
      if (!frame) return Status::Corruption(reader.path(), "it changed while being read");
      next_seq += frame->header.count;
      Batch entries = frame->entries;
      entries.SkipTo(seq + 1);
      if (entries.empty()) continue;
      if (places != nullptr) places->Note(entries, reader.offset() - entries.bytes().size());
      VARVE_RETURN_IF_ERROR(visit(entries, frame->header.time_ms));
    }
  }
  return {};
}

}  // namespace varve
