#pragma once

#include "tree/manifest_format.h"

namespace varve {

// Keeps the manifest file up to date. One thread at a time.
class ManifestWriter {
 public:
  // `directory` must outlive the writer. `saved` is the tree in the existing manifest.
  ManifestWriter(Directory& directory, uint64_t store_id, std::shared_ptr<const Tree> saved)
      : directory_(directory), store_id_(store_id), recorded_{std::move(saved)} {}

  // Makes this state the durable one. After a failure the file holds either it or the one before,
  // and the next call writes a fresh file.
  Status Save(const ManifestMarks& marks, const std::shared_ptr<const Tree>& tree);

  // Whether the last Save succeeded, which leaves the file with exactly file_bytes().
  bool is_current() const { return file_ != nullptr; }
  uint64_t file_bytes() const { return offset_; }

 private:
  Status AppendRecord(File& file, const ManifestMarks& marks, const Tree& tree);
  Status Rewrite(const ManifestMarks& marks, const Tree& tree, std::unique_ptr<File>* file);

  Directory& directory_;
  const uint64_t store_id_;
  std::unique_ptr<File> file_;
  uint64_t offset_ = 0;
  uint64_t rewrite_at_ = 0;
  TreeOutline outline_;
  ManifestMarks marks_;

  // Every tree that the file may name. Holding them is what keeps their tables from removal.
  std::vector<std::shared_ptr<const Tree>> recorded_;
};

}  // namespace varve
