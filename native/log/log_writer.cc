#include "log/log_writer.h"

#include "io/file_names.h"
#include "log/log_recovery.h"

namespace varve {
namespace {

// Recovery holds one frame in memory at a time.
constexpr size_t kMaxFrameBytes = kMiB;

// A segment keeps its descriptor until it is synced.
constexpr size_t kMaxOpenSegments = 8;

// Writing zeros ahead pays if this many syncs came within the last stretch of this size.
constexpr size_t kZeroedBytes = 256 * kKiB;
constexpr size_t kSyncsWorthZeroing = 8;

}  // namespace

LogWriter::LogWriter(Directory& directory, uint64_t store_id, uint64_t segment_bytes,
                     const RecoveredLog& log, uint64_t next_number, History::Discard discard,
                     uint64_t placed_bytes)
    : directory_(directory),
      store_id_(store_id),
      segment_bytes_(segment_bytes),
      history_(std::move(discard)),
      places_(placed_bytes),
      next_number_(next_number),
      written_seq_(log.state.synced_seq),
      synced_seq_(log.state.synced_seq),
      time_ms_(log.state.time_ms) {
  for (const SegmentInfo& info : log.history) history_.Append(info, log.file_bytes.at(info.number));
  for (const SegmentInfo& info : log.state.segments) {
    segments_.push_back({info, nullptr, true});
    history_.Append(info, log.file_bytes.at(info.number));
  }
}

Status LogWriter::failure() const {
  if (!failed_.load(std::memory_order_acquire)) return {};
  const std::lock_guard lock(mutex_);
  return failure_;
}

bool LogWriter::MayWait(size_t bytes) const {
  return open_segments_.load(std::memory_order_relaxed) + 2 * bytes / segment_bytes_ + 2 >
         kMaxOpenSegments;
}

Status LogWriter::Append(Batch batch, uint64_t now_ms) {
  VARVE_RETURN_IF_ERROR(failure());
  if (offset_ >= segment_bytes_) VARVE_RETURN_IF_ERROR(Roll());
  time_ms_.store(std::max(time_ms(), now_ms), std::memory_order_relaxed);
  const Seq last_seq = batch.last_seq();
  while (!batch.empty()) {
    Status status = CatchingOutOfMemory([&] {
      // Half a commit would stop all writes, so without a new segment this one grows instead.
      if (offset_ >= segment_bytes_ && !StartSegment(batch.first_seq()).ok())
        VARVE_RETURN_IF_ERROR(failure());
      const Batch frame = batch.PopUpTo(std::min<uint64_t>(kMaxFrameBytes, segment_bytes_));
      return AppendFrame(frame, batch.count());
    });
    if (!status.ok()) return Fail(status);
  }
  written_seq_.store(last_seq, std::memory_order_release);
  return {};
}

Status LogWriter::AppendFrame(Batch frame, uint32_t later_entries) {
  VARVE_RETURN_IF_ERROR(ZeroAhead(sizeof(FrameHeader) + frame.bytes().size()));
  SealEntries(frame);
  const bool continues_commit = frame.first_seq() > written_seq() + 1;
  FrameHeader header{.flags = later_entries << FrameHeader::kFlagBits |
                              (later_entries == 0 ? FrameHeader::kEndsCommit : 0) |
                              (continues_commit ? FrameHeader::kContinuesCommit : 0),
                     .size = static_cast<uint32_t>(frame.bytes().size()),
                     .count = static_cast<uint32_t>(frame.count()),
                     .first_seq = frame.first_seq(),
                     .synced_seq = synced_seq(),
                     .time_ms = time_ms()};
  header.checksum =
      ChecksumOfRest(BytesOf(header), PlaceSeed(store_id_, segment_->number, offset_));
  VARVE_RETURN_IF_ERROR(file_->Write(offset_, BytesOf(header), frame.bytes()));
  places_.Note(frame, offset_ + sizeof header);
  offset_ += sizeof header + header.size;
  segment_->bytes.store(offset_, std::memory_order_relaxed);
  bytes_written_.store(bytes_written() + sizeof header + header.size, std::memory_order_relaxed);
  return {};
}

// Syncing a file that has grown costs a journal commit as well. For a writer that syncs often, the
// file grows by a stretch of zeros at a time, and most syncs then only overwrite.
Status LogWriter::ZeroAhead(size_t frame_bytes) {
  const Seq synced = synced_seq();
  if (std::exchange(last_synced_seen_, synced) != synced) ++syncs_seen_;
  const uint64_t end = offset_ + frame_bytes;
  if (end <= stretch_end_) return {};
  stretch_end_ = AlignUp(end + kZeroedBytes, kPageBytes);
  if (std::exchange(syncs_seen_, 0) < kSyncsWorthZeroing || stretch_end_ > segment_bytes_)
    return {};
  return file_->Write(end, std::string(stretch_end_ - end, '\0'));
}

Status LogWriter::Roll() {
  VARVE_RETURN_IF_ERROR(failure());
  return offset_ == sizeof(SegmentHeader) ? Status() : StartSegment(written_seq() + 1);
}

Status LogWriter::StartSegment(Seq first_seq) {
  if (open_segments_ >= kMaxOpenSegments) VARVE_RETURN_IF_ERROR(Sync(kMaxSeq));

  const uint64_t number = next_number_++;
  const auto header = SegmentHeader::For(store_id_, number, first_seq);
  std::unique_ptr<File> file;
  VARVE_RETURN_IF_ERROR(directory_.Create(SegmentName(number), Caching::kBuffered, &file));
  if (Status status = file->Write(0, BytesOf(header)); !status.ok()) {
    (void)directory_.Remove(SegmentName(number));  // Recovery passes over it if it stays.
    return status;
  }

  const SegmentInfo info{number, first_seq, time_ms()};
  segment_ = history_.Append(info, sizeof header);
  const std::lock_guard lock(mutex_);
  segments_.push_back({info, std::move(file), false});
  bytes_written_ += sizeof header;
  ++open_segments_;
  file_ = segments_.back().file;

  offset_ = sizeof header;
  stretch_end_ = 0;
  return {};
}

Status LogWriter::Sync(Seq seq) {
  const std::lock_guard syncing(sync_mutex_);
  // Read first: every segment that these commits touched is then in the list below.
  const Seq target = written_seq();
  std::vector<Replayable> open;
  bool needed = synced_seq() < seq;
  {
    const std::lock_guard lock(mutex_);
    VARVE_RETURN_IF_ERROR(failure_);
    for (const Replayable& segment : segments_) {
      if (segment.file) open.push_back(segment);
      needed = needed || (!segment.durable && segment.info.first_seq <= seq + 1);
    }
  }
  if (!needed || open.empty()) return {};

  for (const Replayable& segment : open) {
    if (Status status = segment.file->Sync(); !status.ok()) return Fail(status);
  }
  if (!open.back().durable) {
    if (Status status = directory_.Sync(); !status.ok()) return Fail(status);
  }

  const std::lock_guard lock(mutex_);
  for (Replayable& segment : segments_) {
    if (segment.info.number > open.back().info.number) break;
    segment.durable = true;
    if (segment.file && segment.info.number != open.back().info.number) {
      segment.file.reset();
      --open_segments_;
    }
  }
  last_durable_number_ = open.back().info.number;
  synced_seq_.store(target, std::memory_order_release);
  return {};
}

// As recovery would, this asks the device and not the page cache.
Status LogWriter::CheckUnsynced(bool* is_whole) {
  LogState unsynced{{}, written_seq(), time_ms()};
  {
    const std::lock_guard lock(mutex_);
    for (const Replayable& segment : segments_) {
      if (segment.info.first_seq <= synced_seq() + 1) unsynced.segments.clear();
      unsynced.segments.push_back(segment.info);
    }
  }
  std::erase_if(unsynced.segments,
                [this](const SegmentInfo& info) { return info.first_seq > written_seq(); });
  RecoveredLog found;
  Status status;
  if (!unsynced.segments.empty()) status = RecoverLog(directory_, store_id_, unsynced, {}, &found);
  *is_whole = status.ok();
  return status.code() == Code::kCorruption ? Status() : status;
}

Status LogWriter::Restart(bool keep_history) {
  places_.ForgetThrough(kMaxSeq);
  {
    const std::scoped_lock lock(sync_mutex_, mutex_);
    // The old files are never written or synced again. They wait in the list to be removed.
    for (Replayable& segment : segments_) segment.file.reset();
    open_segments_ = 0;
  }
  bool is_whole = synced_seq() == written_seq();
  if (!is_whole && keep_history) VARVE_RETURN_IF_ERROR(CheckUnsynced(&is_whole));

  VARVE_RETURN_IF_ERROR(StartSegment(written_seq() + 1));
  if (!is_whole) history_.BreakBefore(segment_->number);
  {
    // Not before: a Sync that found neither a failure nor a file would report success.
    const std::lock_guard lock(mutex_);
    failure_ = Status();
  }
  VARVE_RETURN_IF_ERROR(Sync(kMaxSeq));
  failed_.store(false, std::memory_order_release);
  return {};
}

LogState LogWriter::StateAfter(Seq flushed_seq) const {
  const std::lock_guard lock(mutex_);
  LogState state{{}, synced_seq(), time_ms()};
  for (const Replayable& segment : segments_) {
    if (!segment.durable) break;
    if (segment.info.first_seq <= flushed_seq + 1) state.segments.clear();
    state.segments.push_back(segment.info);
  }
  return state;
}

void LogWriter::ForgetBefore(uint64_t number) {
  const std::lock_guard lock(mutex_);
  while (segments_.front().info.number < number) segments_.pop_front();
}

Status LogWriter::Fail(const Status& status) {
  const std::lock_guard lock(mutex_);
  if (failure_.ok()) {
    failure_ = Status(status.code() == Code::kNoSpace ? Code::kNoSpace : Code::kIo,
                      std::string(status.message()) + " Writes fail until resume() succeeds.");
  }
  failed_.store(true, std::memory_order_release);
  return failure_;
}

}  // namespace varve
