#pragma once

#include "memtable/memtable.h"
#include "tree/steps.h"

namespace varve {

// How a flush or merge ended.
struct JobReport {
  enum class Kind : uint8_t { kFlush, kMerge };

  Kind kind = Kind::kFlush;
  Status status;
  uint64_t read_bytes = 0;
  uint64_t written_bytes = 0;
  uint64_t duration_ms = 0;
  std::optional<uint64_t> plan = std::nullopt;  // That asked for the merge.
  uint64_t generation = 0;                      // Of the first view that carried it.
};

// The store at one moment, but for what its first memtable goes on to receive. Immutable once
// published; whoever holds it keeps its memtables and files alive.
struct View {
  std::vector<std::shared_ptr<const Memtable>> memtables;  // Newest first; all but that are sealed.
  std::shared_ptr<const Tree> tree;
  Seq flushed_seq = 0;
  std::string policy_state;
  Merges merges;
  std::vector<JobReport> reports;  // The latest few.

  uint64_t generation = 0;
  Seq visible_seq = 0;  // When it was published. It can be read there or later, or at a snapshot.

  size_t sealed_count() const { return memtables.size() - 1; }

  void AddReport(JobReport report) {
    constexpr size_t kKept = 32;
    if (reports.size() == kKept) reports.erase(reports.begin());
    report.generation = generation;
    reports.push_back(std::move(report));
  }
};

}  // namespace varve
