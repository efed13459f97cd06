#pragma once

#include <list>
#include <unordered_map>

#include "base/threads.h"
#include "io/file_names.h"
#include "io/file_system.h"

namespace varve {

// Keeps the most recently used files open, and no more. Any thread may call it.
// An evicted file closes when its last reader lets go.
class FileCache {
 public:
  // `directory` must outlive the cache.
  FileCache(Directory& directory, size_t capacity) : directory_(directory), capacity_(capacity) {}

  Status Get(const std::string& name, Caching caching, std::shared_ptr<File>* file) {
    std::unique_lock lock(mutex_);
    if (!places_.contains(name)) {
      lock.unlock();
      std::unique_ptr<File> opened;
      Status status = directory_.Open(name, caching, &opened);
      if (status.code() == Code::kNotFound) return MissingFile(directory_, name);
      VARVE_RETURN_IF_ERROR(status);
      lock.lock();
      if (!places_.contains(name)) Insert(name, std::move(opened));
    }
    recent_.splice(recent_.begin(), recent_, places_.at(name));
    *file = recent_.front().file;
    return {};
  }

  void Forget(const std::string& name) {
    const std::lock_guard lock(mutex_);
    if (const auto place = places_.extract(name)) recent_.erase(place.mapped());
  }

 private:
  struct OpenFile {
    std::string name;
    std::shared_ptr<File> file;
  };

  void Insert(const std::string& name, std::shared_ptr<File> file) {
    if (recent_.size() >= capacity_) {
      places_.erase(recent_.back().name);
      recent_.pop_back();
    }
    recent_.push_front({name, std::move(file)});
    places_.emplace(name, recent_.begin());
  }

  Directory& directory_;
  const size_t capacity_;
  Mutex mutex_;
  std::list<OpenFile> recent_;  // Most recent first.
  std::unordered_map<std::string, std::list<OpenFile>::iterator> places_;
};

}  // namespace varve
