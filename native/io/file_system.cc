#include "io/file_system.h"

#include <cerrno>

namespace varve {

Status File::Read(uint64_t offset, MutableBytes buffer) const {
  while (!buffer.empty()) {
    const int64_t count = ReadSome(offset, buffer);
    if (count == -EINTR) continue;
    if (count < 0) return Status::FromErrno(static_cast<int>(-count), "Reading", path());
    if (count == 0 || count % alignment() != 0) return EndsEarly(*this);
    buffer = buffer.subspan(count);
    offset += count;
  }
  return {};
}

Status File::Write(uint64_t offset, Bytes head, Bytes body) {
  while (!head.empty() || !body.empty()) {
    const int64_t count = WriteSome(offset, head, body);
    if (count == -EINTR) continue;
    if (count <= 0) {
      return Status::FromErrno(count < 0 ? static_cast<int>(-count) : EIO, "Writing", path());
    }
    const size_t of_head = std::min<size_t>(count, head.size());
    head.remove_prefix(of_head);
    body.remove_prefix(count - of_head);
    offset += count;
  }
  return {};
}

}  // namespace varve
