#include "io/file_system.h"

#include <cerrno>

namespace varve {

Status ReadFailure(const File& file, int64_t result) {
  if (result >= 0) return EndsEarly(file);
  return Status::FromErrno(static_cast<int>(-result), "Reading", file.path());
}

Status WriteFailure(const File& file, int64_t result) {
  return Status::FromErrno(result < 0 ? static_cast<int>(-result) : EIO, "Writing", file.path());
}

Status File::Read(uint64_t offset, MutableBytes buffer) const {
  while (!buffer.empty()) {
    const int64_t count = ReadSome(offset, buffer);
    if (count == -EINTR) continue;
    if (count <= 0 || count % alignment() != 0) return ReadFailure(*this, count);
    buffer = buffer.subspan(count);
    offset += count;
  }
  return {};
}

Status File::Write(uint64_t offset, Bytes head, Bytes body) {
  while (!head.empty() || !body.empty()) {
    const int64_t count = WriteSome(offset, head, body);
    if (count == -EINTR) continue;
    if (count <= 0) return WriteFailure(*this, count);
    const size_t of_head = std::min<size_t>(count, head.size());
    head.remove_prefix(of_head);
    body.remove_prefix(count - of_head);
    offset += count;
  }
  return {};
}

}  // namespace varve
