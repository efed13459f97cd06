#pragma once

#include <set>

#include "base/threads.h"
#include "io/file_names.h"
#include "io/file_system.h"

namespace varve {

// A store's directory as it would be after a repair. Files that are created through it get a
// suffix under which neither recovery nor another repair takes them for the store's, and only
// those can be renamed or removed. So the engine's own writers can be let loose on a damaged store.
class StagingDirectory final : public Directory {
 public:
  // `real` must outlive it.
  explicit StagingDirectory(Directory& real) : real_(real) {}

  static std::string Staged(const std::string& name) { return name + std::string(kStagedSuffix); }

  const std::string& path() const override { return real_.path(); }
  std::string identity() const override { return real_.identity(); }
  Status Lock(const std::string& name) override { return real_.Lock(name); }

  Status Open(const std::string& name, Caching caching, std::unique_ptr<File>* file) override {
    return real_.Open(WasCreated(name) ? Staged(name) : name, caching, file);
  }

  Status Create(const std::string& name, Caching caching, std::unique_ptr<File>* file) override {
    NoteCreated(name);
    return real_.Create(Staged(name), caching, file);
  }

  Status Rename(const std::string& from, const std::string& to) override {
    NoteCreated(to);
    return real_.Rename(Staged(from), Staged(to));
  }

  Status Remove(const std::string& name) override {
    return WasCreated(name) ? real_.Remove(Staged(name)) : Status();
  }

  Status List(std::vector<std::string>* names) override { return real_.List(names); }
  Status Sync() override { return real_.Sync(); }
  Status SyncParent() override { return real_.SyncParent(); }

  Status NewQueue(IoEngine engine, size_t depth, Doorbell* doorbell,
                  std::unique_ptr<IoQueue>* queue) override {
    return real_.NewQueue(engine, depth, doorbell, queue);
  }

 private:
  bool WasCreated(const std::string& name) {
    const std::lock_guard lock(mutex_);
    return created_.contains(name);
  }

  void NoteCreated(const std::string& name) {
    const std::lock_guard lock(mutex_);
    created_.insert(name);
  }

  Directory& real_;
  Mutex mutex_;
  std::set<std::string> created_;
};

}  // namespace varve
