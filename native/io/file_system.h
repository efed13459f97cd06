// The one seam between the engine and storage. A test replaces it to crash or fail the disk.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "base/region.h"
#include "base/status.h"
#include "io/file_names.h"

namespace varve {

class Doorbell;
class IoQueue;

enum class IoEngine : uint8_t { kAuto, kIoUring, kAio, kThreads };

// Whether a file goes through the kernel's page cache.
enum class Caching : uint8_t { kBuffered, kDirect };

struct FileSpan {
  uint64_t offset = 0;
  uint64_t size = 0;

  uint64_t end() const { return offset + size; }
};

// An open file. Any thread may call any method.
class File {
 public:
  virtual ~File() = default;

  virtual const std::string& path() const = 0;

  // What offsets, sizes and buffer addresses must be multiples of: 1 unless the file is direct,
  // and never more than kPageBytes.
  virtual size_t alignment() const = 0;

  // For the kernel's queues. Negative if the file is not the kernel's.
  virtual int descriptor() const = 0;

  virtual Status Size(uint64_t* size) const = 0;

  // Fills `buffer`. Callers know the size of their files, so reading past the end is corruption.
  Status Read(uint64_t offset, MutableBytes buffer) const;

  // Writes all of `head` and then `body`. After a failure any part may be in the file.
  Status Write(uint64_t offset, Bytes head, Bytes body);
  Status Write(uint64_t offset, Bytes data) { return Write(offset, {}, data); }

  // One attempt at each, as pread and pwritev make: they give a byte count or a negated errno.
  virtual int64_t ReadSome(uint64_t offset, MutableBytes buffer) const = 0;
  virtual int64_t WriteSome(uint64_t offset, Bytes head, Bytes body) = 0;

  // Hints that written bytes should start for the device now, to leave Sync less to do.
  virtual void StartWriteback(uint64_t offset, uint64_t size) = 0;

  // Makes the contents durable, but not the name. The kernel may discard what it failed to write,
  // so after a failure a later success means nothing.
  virtual Status Sync() = 0;

  // Has later reads come from the device. For a file that has just been synced.
  virtual void DropCache() = 0;

  // Maps the first `size` bytes for reading. The mapping outlives the file object.
  virtual Status Map(uint64_t size, Region* mapping) const = 0;
};

// While it lasts, no writer in any process removes the tables, packs and segments that it covers.
// It starts with all of them, so a manifest that is read under it names only files that are there.
class FilePins {
 public:
  virtual ~FilePins() = default;

  // Lets all the others go.
  virtual void Narrow(const std::set<std::string>& names) = 0;
};

// A store's directory, which stays the same one however it is renamed meanwhile.
// Any thread may call any method. Files may outlive it.
class Directory {
 public:
  virtual ~Directory() = default;

  virtual const std::string& path() const = 0;
  std::string PathOf(Bytes name) const { return path() + "/" + std::string(name); }

  // Equal for two open directories exactly when they are the same one.
  virtual std::string identity() const = 0;

  // Excludes other lockers until this object is destroyed or its process dies. Fails with kLocked.
  virtual Status Lock(const std::string& name) = 0;

  // Opens for reading. Fails with kNotFound, or kUnsupported if `caching` cannot be had.
  virtual Status Open(const std::string& name, Caching caching, std::unique_ptr<File>* file) = 0;

  // Creates an empty file for writing, in place of any other with that name.
  virtual Status Create(const std::string& name, Caching caching, std::unique_ptr<File>* file) = 0;

  virtual Status Rename(const std::string& from, const std::string& to) = 0;
  virtual Status Remove(const std::string& name) = 0;
  virtual Status List(std::vector<std::string>* names) = 0;

  // Needs no right to write. A directory without pins fails with kUnsupported.
  virtual Status PinAll(std::unique_ptr<FilePins>*) {
    return {Code::kUnsupported, "The files of " + path() + " cannot be pinned."};
  }
  // The empty name asks whether there are any pins.
  virtual bool IsPinned(const std::string&) { return false; }

  // Gives the file `name` of `source` a second name here, if that can be done.
  virtual bool Link(Directory& /*source*/, const std::string& /*name*/, const std::string& /*as*/) {
    return false;
  }
  // Gives the space of some whole pages of a file back, after which they read as zeros. It does
  // nothing to a file that has another name too. False if it is worth trying again.
  virtual bool Punch(const std::string& /*name*/, std::span<const FileSpan> /*holes*/) {
    return true;
  }

  // Negative if the directory is not the kernel's.
  virtual int descriptor() const { return -1; }

  // Makes earlier creations, renames and removals durable.
  virtual Status Sync() = 0;

  // Makes the directory's own name durable, as far as its parent's permissions allow.
  virtual Status SyncParent() = 0;

  // A queue for this directory's files, with room for `depth` requests in flight. `doorbell`, if
  // any, rings when some complete, and must outlive the queue. Fails with kUnsupported.
  virtual Status NewQueue(IoEngine engine, size_t depth, Doorbell* doorbell,
                          std::unique_ptr<IoQueue>* queue) = 0;
};

// Opens a real directory. With `create`, missing ones on the way are made, durably.
Status OpenPosixDirectory(const std::string& path, bool create,
                          std::unique_ptr<Directory>* directory);

// An empty directory whose files are memory. `path` is only its name. Fails with kUnsupported.
Status NewMemoryDirectory(const std::string& path, std::unique_ptr<Directory>* directory);

// Opens a file that an earlier process wrote, such that all that is read from it is durable. After
// a kill the page cache may hold more than the device, and after a failed sync it always will.
inline Status OpenDurable(Directory& directory, const std::string& name,
                          std::unique_ptr<File>* file) {
  VARVE_RETURN_IF_ERROR(directory.Open(name, Caching::kBuffered, file));
  VARVE_RETURN_IF_ERROR((*file)->Sync());
  (*file)->DropCache();
  return {};
}

// Opens a file for buffered reading, and gives its size.
inline Status OpenWithSize(Directory& directory, const std::string& name,
                           std::unique_ptr<File>* file, uint64_t* size) {
  VARVE_RETURN_IF_ERROR(directory.Open(name, Caching::kBuffered, file));
  return (*file)->Size(size);
}

// For a buffered file that is small enough to hold.
inline Status ReadWhole(const File& file, std::string* bytes) {
  uint64_t size = 0;
  VARVE_RETURN_IF_ERROR(file.Size(&size));
  bytes->resize(size);
  return file.Read(0, *bytes);
}

// Reads unaligned bytes of a file that may be direct, by way of the whole pages around them.
// `bytes` then lies in `pages`, which grows if it has to.
inline Status ReadPages(const File& file, uint64_t offset, size_t size, Region& pages,
                        Bytes* bytes) {
  const uint64_t start = AlignDown(offset, kPageBytes);
  const size_t length = AlignUp(offset + size, kPageBytes) - start;
  if (pages.size() < length) pages = Region::Anonymous(length);
  *bytes = {pages.data() + (offset - start), size};
  return file.Read(start, {pages.data(), length});
}

// The error for a file that should be there. It names the manifest too, which may be at fault.
inline Status MissingFile(const Directory& directory, Bytes name) {
  const std::string witness = std::string(", though ") + kManifestName + " names it";
  return Status::Corruption(directory.PathOf(name),
                            "it is missing" + (name == kManifestName ? "" : witness));
}

// The error for a file that is shorter than the store recorded.
inline Status EndsEarly(const File& file) {
  return Status::Corruption(file.path(), "it ends early");
}

// The errors for an attempt that gave a negated errno, or a count that leads nowhere.
Status ReadFailure(const File& file, int64_t result);
Status WriteFailure(const File& file, int64_t result);

}  // namespace varve
