// What the parts of verify and repair have in common.
#pragma once

#include <atomic>

#include "io/file_system.h"

namespace varve {

// The store that is being checked. Borrows its directory and the flag.
struct Subject {
  Directory& directory;
  uint64_t store_id = 0;
  const std::atomic<bool>* cancelled = nullptr;  // Any thread may set it.

  Status CheckNotCancelled() const {
    if (cancelled == nullptr || !cancelled->load(std::memory_order_relaxed)) return {};
    return {Code::kClosed, "The store was closed while it was being verified."};
  }

  Status Damaged(Bytes name, Bytes problem) const {
    return Status::Corruption(directory.PathOf(name), problem);
  }
  Status Missing(Bytes name) const { return MissingFile(directory, name); }
};

// The first thing that is wrong with one file.
struct Problem {
  std::string file;  // Its name in the directory.
  std::string message;
  std::string set_aside_as = {};  // By repair, unless it was missing.

  static Problem Of(std::string file, const Status& corruption) {
    return {std::move(file), std::string(corruption.damage())};
  }
};

inline bool HasProblemIn(std::span<const Problem> problems, Bytes file) {
  return std::ranges::find(problems, file, &Problem::file) != problems.end();
}

// Does nothing if `damage` is no failure, or if the file has a problem already.
inline void AddProblem(std::vector<Problem>& problems, const std::string& file,
                       const Status& damage) {
  if (!damage.ok() && !HasProblemIn(problems, file)) problems.push_back(Problem::Of(file, damage));
}

}  // namespace varve
