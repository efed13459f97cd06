#include "table/table_store.h"

namespace varve {
namespace {

Caching CachingOf(IoMode mode) {
  return mode == IoMode::kDirect ? Caching::kDirect : Caching::kBuffered;
}

}  // namespace

IoMode TableStore::mode() const {
  if (options_.mode != IoMode::kAuto) return options_.mode;
  return live_bytes_ <= options_.mappable_bytes ? IoMode::kMmap : options_.unmapped_mode;
}

Status TableStore::Create(uint64_t* number, std::unique_ptr<File>* file) {
  *number = next_number_++;
  return directory_.Create(TableName(*number), CachingOf(mode()), file);
}

Status TableStore::Open(uint64_t number, uint64_t file_bytes, std::shared_ptr<const Table>* table) {
  const IoMode mode = this->mode();
  auto opened =
      std::make_unique<Table>(store_id_, number, file_bytes, CachingOf(mode), summary_bytes_);
  std::shared_ptr<File> file;
  VARVE_RETURN_IF_ERROR(FileOf(*opened, &file));
  VARVE_RETURN_IF_ERROR(opened->Open(*file, mode == IoMode::kMmap));
  *table = std::shared_ptr<Table>(opened.release(), [this](const Table* last) { Retire(last); });
  return {};
}

void TableStore::Abandon(uint64_t number) {
  files_.Forget(number);
  (void)directory_.Remove(TableName(number));  // The next open removes it otherwise.
}

// The last reference may be a reader's, and unmapping and unlinking would hold up its thread.
void TableStore::Retire(const Table* table) {
  executor_.Post(Lane::kCleanup, [this, table, remove = removes_files_.load()] {
    const uint64_t number = table->number();
    delete table;
    if (remove) Abandon(number);
  });
}

}  // namespace varve
