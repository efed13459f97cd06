#include "log/segment.h"

namespace varve {
namespace {

uint64_t FirstPageOf(const LoggedValue& value) { return value.offset / kPageBytes; }
uint64_t LastPageOf(const LoggedValue& value) {
  return (value.offset + value.entry_bytes - 1) / kPageBytes;
}
uint64_t BitOfPage(uint64_t page) { return uint64_t{1} << (page % 64); }

}  // namespace

Status OpenSegment::Open(const File& file, bool map) {
  path_ = file.path();
  uint64_t actual_bytes = 0;
  VARVE_RETURN_IF_ERROR(file.Size(&actual_bytes));
  if (actual_bytes < bytes_) return EndsEarly(file);
  if (map && file.Map(bytes_, &mapping_).ok())
    touched_ = std::vector<std::atomic<uint64_t>>(bytes_ / kPageBytes / 64 + 1);
  return {};
}

bool OpenSegment::WasTouched(const LoggedValue& value) const {
  for (uint64_t page = FirstPageOf(value); page <= LastPageOf(value); ++page) {
    if ((touched_[page / 64].load(std::memory_order_relaxed) & BitOfPage(page)) == 0) return false;
  }
  return true;
}

void OpenSegment::MarkTouched(const LoggedValue& value) const {
  if (WasTouched(value)) return;
  for (uint64_t page = FirstPageOf(value); page <= LastPageOf(value); ++page)
    touched_[page / 64].fetch_or(BitOfPage(page), std::memory_order_relaxed);
}

Status OpenSegment::Verify(const LoggedValue& value, Bytes stored, Bytes* found) const {
  if (!EntryIsIntact(stored, value.seq)) return Lacks(value.seq);
  *found = stored.substr(stored.size() - value.size);
  return {};
}

}  // namespace varve
