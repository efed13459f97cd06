#include "base/region.h"

#include <sys/mman.h>

#include <new>

namespace varve {

Region::~Region() {
  if (!bytes_.empty()) munmap(bytes_.data(), bytes_.size());
}

Region Region::Anonymous(size_t size) {
  void* address = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (address == MAP_FAILED) throw std::bad_alloc();
  Region region = Adopt(address, size);
#ifdef MADV_DONTFORK
  madvise(address, size, MADV_DONTFORK);
#endif
  return region;
}

Region Region::Adopt(void* address, size_t size) {
  Region region;
  region.bytes_ = {static_cast<char*>(address), size};
  return region;
}

void Region::PreferHugePages([[maybe_unused]] size_t offset) const {
#ifdef MADV_HUGEPAGE
  if (offset < size()) madvise(data() + offset, size() - offset, MADV_HUGEPAGE);
#endif
}

}  // namespace varve
