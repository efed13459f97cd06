#include "tree/manifest_writer.h"

#include "io/file_names.h"

namespace varve {
namespace {

// The file is rewritten when deltas have made it this much larger than a fresh one.
constexpr uint64_t kGrowthFactor = 4;
constexpr uint64_t kGrowthBytes = 32 * kKiB;

}  // namespace

Status ManifestWriter::Save(const ManifestMarks& marks, const StoredData& data) {
  if (file_ && marks == marks_ && data == recorded_.back()) return {};
  if (data != recorded_.back()) recorded_.push_back(data);

  // The file comes back only on success: one that failed is never written again.
  std::unique_ptr<File> file = std::move(file_);
  VARVE_RETURN_IF_ERROR(file && offset_ < rewrite_at_
                            ? AppendRecord(*file, marks, data, *recorded_.front().values)
                            : Rewrite(marks, data, &file));
  marks_ = marks;
  file_ = std::move(file);
  recorded_ = {data};
  return {};
}

Status ManifestWriter::AppendRecord(File& file, const ManifestMarks& marks, const StoredData& data,
                                    const ValueLog& values_before) {
  const std::string record = EncodeManifestRecord(
      store_id_, offset_, marks, outline_.Advance(*data.tree), values_before, *data.values);
  VARVE_RETURN_IF_ERROR(file.Write(offset_, record));
  offset_ += record.size();
  return file.Sync();
}

Status ManifestWriter::Rewrite(const ManifestMarks& marks, const StoredData& data,
                               std::unique_ptr<File>* file) {
  file->reset();
  VARVE_RETURN_IF_ERROR(directory_.Create(kNewManifestName, Caching::kBuffered, file));
  const std::string header = EncodeManifestHeader(store_id_);
  VARVE_RETURN_IF_ERROR((*file)->Write(0, header));
  offset_ = header.size();
  outline_ = TreeOutline();
  VARVE_RETURN_IF_ERROR(AppendRecord(**file, marks, data, {}));
  rewrite_at_ = kGrowthFactor * offset_ + kGrowthBytes;
  VARVE_RETURN_IF_ERROR(directory_.Rename(kNewManifestName, kManifestName));
  return directory_.Sync();
}

}  // namespace varve
