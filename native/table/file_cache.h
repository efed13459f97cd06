#pragma once

#include <list>
#include <unordered_map>

#include "base/threads.h"
#include "io/file_names.h"
#include "io/file_system.h"

namespace varve {

// Keeps the most recently used table files open, and no more. Any thread may call it.
// An evicted file closes when its last reader lets go.
class FileCache {
 public:
  // `directory` must outlive the cache.
  FileCache(Directory& directory, size_t capacity) : directory_(directory), capacity_(capacity) {}

  Status Get(uint64_t table, Caching caching, std::shared_ptr<File>* file) {
    std::unique_lock lock(mutex_);
    if (!places_.contains(table)) {
      lock.unlock();
      std::unique_ptr<File> opened;
      Status status = directory_.Open(TableName(table), caching, &opened);
      if (status.code() == Code::kNotFound) return MissingFile(directory_, TableName(table));
      VARVE_RETURN_IF_ERROR(status);
      lock.lock();
      if (!places_.contains(table)) Insert(table, std::move(opened));
    }
    recent_.splice(recent_.begin(), recent_, places_.at(table));
    *file = recent_.front().file;
    return {};
  }

  void Forget(uint64_t table) {
    const std::lock_guard lock(mutex_);
    if (const auto place = places_.extract(table)) recent_.erase(place.mapped());
  }

 private:
  struct OpenFile {
    uint64_t table;
    std::shared_ptr<File> file;
  };

  void Insert(uint64_t table, std::shared_ptr<File> file) {
    if (recent_.size() >= capacity_) {
      places_.erase(recent_.back().table);
      recent_.pop_back();
    }
    recent_.push_front({table, std::move(file)});
    places_.emplace(table, recent_.begin());
  }

  Directory& directory_;
  const size_t capacity_;
  Mutex mutex_;
  std::list<OpenFile> recent_;  // Most recent first.
  std::unordered_map<uint64_t, std::list<OpenFile>::iterator> places_;
};

}  // namespace varve
