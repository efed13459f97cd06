#pragma once

#include "base/byte_buffer.h"
#include "io/file_system.h"
#include "log/log_format.h"

namespace varve {

struct Frame {
  FrameHeader header;
  Batch entries;  // Valid until the reader's next call.
};

inline Status LacksWrites(Bytes path, Seq first_seq) {
  return Status::Corruption(path, "it lacks writes from " + std::to_string(first_seq) + " on");
}

// Reads one segment, from its start. Bytes that do not verify end it: whether they are a torn tail
// or damage is for the caller to judge. Only a failing device is an error. One thread at a time.
class SegmentReader {
 public:
  SegmentReader(uint64_t store_id, uint64_t number) : store_id_(store_id), number_(number) {}

  enum class Trust : uint8_t {
    kDeviceOnly,      // Syncs the file first.
    kUnwrittenPages,  // Reads from the device whatever has reached it.
    kPageCache,
  };

  Status Open(Directory& directory, Trust trust);

  // For one that the manifest names, and whose absence is therefore damage.
  Status OpenNamed(Directory& directory, Trust trust) {
    Status status = Open(directory, trust);
    return status.code() == Code::kNotFound ? MissingFile(directory, SegmentName(number_)) : status;
  }

  const std::string& path() const { return file_->path(); }
  uint64_t file_bytes() const { return file_bytes_; }
  uint64_t offset() const { return offset_; }
  uint64_t bytes_read() const { return bytes_read_; }

  // From the segment's header, or 0 if that does not verify.
  Seq first_seq() const { return first_seq_; }

  // Leaves `frame` empty where no intact frame follows.
  Status Next(std::optional<Frame>* frame);

  // The same, but the checksums of the entries are left to the caller.
  Status NextUnchecked(std::optional<Frame>* frame);

  // Moves to a frame that an earlier reader stood at.
  void MoveTo(uint64_t offset) { offset_ = offset; }

  // Moves from the first frame to the one with the write `seq`, without reading most of the others.
  Status Seek(Seq seq);

  // Moves to the next frame whose header verifies, here or at any later offset. Its entries may
  // not. Leaves `header` empty if there is none.
  Status FindFrame(std::optional<FrameHeader>* header, uint64_t before = ~uint64_t{0});
  void Skip(const FrameHeader& found) { offset_ += sizeof found + found.size; }

  // Searches the rest of the file for frame headers, and raises `synced_seq` to what they claim.
  Status FindSyncedSeq(Seq* synced_seq);

 private:
  // Leaves `bytes` empty if the file ends too soon.
  Status Peek(size_t size, MutableBytes* bytes);
  Status PeekFrameHeader(std::optional<FrameHeader>* header);

  const uint64_t store_id_;
  const uint64_t number_;
  std::unique_ptr<File> file_;
  uint64_t file_bytes_ = 0;
  Seq first_seq_ = 0;
  uint64_t offset_ = 0;
  ByteBuffer window_;
  uint64_t window_offset_ = 0;
  uint64_t bytes_read_ = 0;
};

}  // namespace varve
