#include "simulation/inode.h"

namespace varve::simulation {
namespace {

template <typename T>
T SomeVersion(const std::vector<T>& versions, Random& random) {
  return random.OneIn(3) ? random.Pick(versions) : versions.back();
}

std::string Garbage(Random& random) {
  std::string bytes;
  while (bytes.size() < kPageBytes) Append(bytes, random.Next());
  return bytes;
}

}  // namespace

size_t Inode::Read(uint64_t offset, MutableBytes buffer) const {
  const size_t count = std::min<uint64_t>(buffer.size(), size() - std::min(offset, size()));
  for (size_t done = 0; done < count;) {
    const Block& block = cached_.blocks[(offset + done) / kPageBytes];
    const size_t start = (offset + done) % kPageBytes;
    const size_t part = std::min(count - done, kPageBytes - start);
    if (block) {
      block->copy(&buffer[done], part, start);
    } else {
      std::fill_n(&buffer[done], part, '\0');
    }
    done += part;
  }
  return count;
}

void Inode::Write(uint64_t offset, Bytes bytes) {
  if (!bytes.empty() && offset + bytes.size() > size()) {
    unsynced_sizes_.push_back(cached_.size = offset + bytes.size());
    cached_.blocks.resize(AlignUp(size(), kPageBytes) / kPageBytes);
    durable_.blocks.resize(cached_.blocks.size());
  }
  while (!bytes.empty()) {
    Block& block = cached_.blocks[offset / kPageBytes];
    std::string changed = block ? *block : std::string(kPageBytes, '\0');
    const size_t part = bytes.copy(&changed[offset % kPageBytes], kPageBytes - offset % kPageBytes);
    block = std::make_shared<const std::string>(std::move(changed));
    unsynced_blocks_[offset / kPageBytes].push_back(block);
    bytes.remove_prefix(part);
    offset += part;
  }
}

void Inode::Sync() {
  for (const auto& [index, versions] : unsynced_blocks_) durable_.blocks[index] = versions.back();
  durable_.size = cached_.size;
  unsynced_blocks_.clear();
  unsynced_sizes_.clear();
}

void Inode::FailSync(Random& random) {
  for (const auto& [index, versions] : std::exchange(unsynced_blocks_, {})) {
    if (random.OneIn(2)) durable_.blocks[index] = versions.back();
  }
}

void Inode::DropCache() {
  for (size_t index = 0; index < cached_.blocks.size(); ++index) {
    if (!unsynced_blocks_.contains(index)) cached_.blocks[index] = durable_.blocks[index];
  }
}

void Inode::LosePower(const PowerCut& cut) {
  for (const auto& [index, versions] : std::exchange(unsynced_blocks_, {})) {
    Block& block = durable_.blocks[index];
    if (cut.random.Percent(cut.block_percent)) {
      block = SomeVersion(versions, cut.random);
    } else if (!block && cut.exposes_garbage) {
      block = std::make_shared<const std::string>(Garbage(cut.random));
    }
  }
  const std::vector<uint64_t> sizes = std::exchange(unsynced_sizes_, {});
  if (!sizes.empty() && !cut.random.OneIn(4)) durable_.size = SomeVersion(sizes, cut.random);
  cached_ = durable_;
}

}  // namespace varve::simulation
