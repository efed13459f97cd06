#include "log/segment_reader.h"

#include "io/file_names.h"

namespace varve {
namespace {

constexpr size_t kWindowBytes = 128 * kKiB;

}  // namespace

Status SegmentReader::Open(Directory& directory, Trust trust) {
  const std::string name = SegmentName(number_);
  VARVE_RETURN_IF_ERROR(trust == Trust::kDeviceOnly
                            ? OpenDurable(directory, name, &file_)
                            : directory.Open(name, Caching::kBuffered, &file_));
  if (trust == Trust::kUnwrittenPages) file_->DropCache();
  VARVE_RETURN_IF_ERROR(file_->Size(&file_bytes_));
  MutableBytes bytes;
  VARVE_RETURN_IF_ERROR(Peek(sizeof(SegmentHeader), &bytes));
  if (bytes.empty()) return {};
  const auto header = Load<SegmentHeader>(bytes.data());
  offset_ = sizeof header;
  VARVE_RETURN_IF_ERROR(header.stamp.RefuseNewer(FileKind::kSegment, file_->path()));
  if (header == SegmentHeader::For(store_id_, number_, header.first_seq))
    first_seq_ = header.first_seq;
  return {};
}

Status SegmentReader::Next(std::optional<Frame>* frame) {
  frame->reset();
  std::optional<FrameHeader> header;
  VARVE_RETURN_IF_ERROR(PeekFrameHeader(&header));
  if (!header) return {};
  MutableBytes bytes;
  VARVE_RETURN_IF_ERROR(Peek(sizeof(FrameHeader) + header->size, &bytes));
  if (bytes.empty()) return {};

  std::optional<Batch> entries = Batch::Parse(bytes.subspan(sizeof(FrameHeader)));
  if (!entries || entries->count() != header->count) return {};
  entries->NumberFrom(header->first_seq);
  if (!EntriesAreIntact(*entries)) return {};
  offset_ += bytes.size();
  *frame = Frame{*header, *entries};
  return {};
}

Status SegmentReader::FindFrame(std::optional<FrameHeader>* header) {
  header->reset();
  for (; offset_ + sizeof(FrameHeader) <= file_bytes_; ++offset_) {
    VARVE_RETURN_IF_ERROR(PeekFrameHeader(header));
    if (*header) break;
  }
  return {};
}

Status SegmentReader::FindSyncedSeq(Seq* synced_seq) {
  while (true) {
    std::optional<FrameHeader> header;
    VARVE_RETURN_IF_ERROR(FindFrame(&header));
    if (!header) return {};
    *synced_seq = std::max(*synced_seq, header->synced_seq);
    Skip(*header);
  }
}

Status SegmentReader::PeekFrameHeader(std::optional<FrameHeader>* header) {
  MutableBytes bytes;
  VARVE_RETURN_IF_ERROR(Peek(sizeof(FrameHeader), &bytes));
  if (bytes.empty()) return {};
  const auto found = Load<FrameHeader>(bytes.data());
  // The plain checks come first: a search tries every offset, and 32 bits alone would not do.
  if (found.flags <= (FrameHeader::kEndsCommit | FrameHeader::kContinuesCommit) &&
      found.count > 0 && found.count <= found.size / Batch::kHeaderBytes &&
      found.synced_seq < found.first_seq && found.first_seq <= kMaxSeq &&
      found.checksum == ChecksumOfRest(BytesOf(found), PlaceSeed(store_id_, number_, offset_))) {
    *header = found;
  }
  return {};
}

Status SegmentReader::Peek(size_t size, MutableBytes* bytes) {
  *bytes = {};
  if (offset_ + size > file_bytes_) return {};
  if (offset_ + size > window_offset_ + window_.size()) {
    const size_t window = std::min<uint64_t>(std::max(size, kWindowBytes), file_bytes_ - offset_);
    window_.Truncate(0);
    window_offset_ = offset_;
    VARVE_RETURN_IF_ERROR(file_->Read(offset_, {window_.Extend(window), window}));
  }
  *bytes = {window_.data() + (offset_ - window_offset_), size};
  return {};
}

}  // namespace varve
